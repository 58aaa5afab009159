from monitor.cli.shared.logs import progress_bar


def test_on_a_terminal_the_bar_is_drawn_with_its_label(monkeypatch, capsys):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("Testing windows", worth=1) as bar:
        bar.expect(4)
        bar.advance(4)
    assert "Testing windows" in capsys.readouterr().err
