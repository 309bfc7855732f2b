from zyon_host.cli.terminal import byte_progress, size_words


def test_a_progress_bar_and_a_listing_give_one_file_the_same_size(capsys):
    size_bytes = 29_800_000
    with byte_progress("slice-1") as tell:
        tell(size_bytes, size_bytes)
    assert size_words(size_bytes) == "28.4 MB"
    assert "28.4M/28.4M" in capsys.readouterr().err
