import pytest

from recog.corpus.layouts.commands import plain_read


@pytest.mark.parametrize(
    ("command", "file", "channel"),
    [
        ("flac -c -d -s /data/a.flac |", "/data/a.flac", None),
        ("flac -cds 'take (1).flac'|", "take (1).flac", None),
        ("cat a.wav |", "a.wav", None),
        ("/opt/sph2pipe -f wav -p -c 2 a.sph |", "a.sph", 1),
        ("sox a.wav -t wav -r 16000 -c 1 -b 16 -e signed-integer - |", "a.wav", None),
        ('sox -t sph "a b.sph" -t wav - remix 1 rate -v 16k |', "a b.sph", 0),
        ("ffmpeg -v 8 -i a.mp3 -f wav -ar 16000 -ac 1 - |", "a.mp3", None),
    ],
)
def test_a_plain_read_gives_its_file(command, file, channel):
    assert plain_read(command) == (file, channel)


@pytest.mark.parametrize(
    "command",
    [
        "sox a.wav -t wav - speed 0.9 |",
        "sox -v 0.5 a.wav -t wav - |",
        "sox a.wav b.wav -t wav - |",
        "sox -r 8000 a.wav -t wav - |",
        "sph2pipe -f wav -t 1:2 a.sph |",
        "flac -c -d --skip=100 a.flac |",
        "flac -cd a.flac | sox - -t wav - reverse |",
        "cat $DATA/a.wav |",
        "cat 'a.wav |",
        "make-audio a |",
        "|",
    ],
)
def test_anything_more_is_refused(command):
    assert plain_read(command) is None
