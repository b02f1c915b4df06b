"""What researchers see of compensation, as plain arrays, and the schemes that they write with it."""
