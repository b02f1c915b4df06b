"""One speaker in one environment: the object that decoding, alignment, enrolment and training all drive."""
