import pytest

from experiments.io.records.intervals import read_intervals
from orchestrator import InputError


@pytest.mark.parametrize(
    "content",
    [
        b"812\n1024\n790.5\n",
        b"0.812\r\n1.024\r\n0.7905",
        b"0,812\r1,024\r0,7905\r",
        b"812\n1,024\n790.5\n",
        b"812\n1.024\n790,5\n",
        b'# watch export\n\nRR (ms);\n "812";\n\n1024;\n790,5;\n',
        b"812, 1024, 790.5",
        b"812,1024,790.5",
        b"8.12e-01 1.024e+00 7.905e-01",
        "812\n1024\n790.5".encode("utf-8-sig"),
        "812\n1024\n790.5".encode("utf-16"),
        "812\n1024\n790.5".encode("utf-16-be"),
        "Aralık\n812\n1024\n790.5".encode("cp1254"),
    ],
)
def test_every_form_gives_the_same_intervals(tmp_path, content):
    (tmp_path / "rr.txt").write_bytes(content)
    assert read_intervals(tmp_path / "rr.txt") == pytest.approx([812, 1024, 790.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no RR intervals"),
        (b"800\n810\noops\n", "line 3"),
        (b"800\n-810\n", "line 2"),
        (b"0.8\t800\n1.6\t810\n", "line 1"),
        (b"72\n75\n71\n", "no heart's"),
        ("\n".join(str(0.8 * beat) for beat in range(1, 50)).encode(), "times, not intervals"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "rr.txt").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_intervals(tmp_path / "rr.txt")
