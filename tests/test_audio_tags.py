from listener.audio.files import Recording
from tests.support import sound, write


def test_a_tag_that_is_not_utf_8_costs_only_its_own_letter(tmp_path):
    path = write(tmp_path / "call.wav", sound("mayday"), title="Mu?oz")
    path.write_bytes(path.read_bytes().replace(b"Mu?oz", "Muñoz".encode("cp1252")))
    recording = Recording(path)
    assert recording.tags["title"] == "Mu\N{REPLACEMENT CHARACTER}oz"
    assert sum(piece.shape[1] for piece, _ in recording.pieces()) == len(sound("mayday"))
