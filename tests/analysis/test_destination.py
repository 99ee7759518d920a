from analysis.__main__ import main


def test_a_typed_store_wins_over_the_environment(
    store, store_folder, write_job, monkeypatch, capsys
):
    write_job(store, "DE2", "G01", [1.25])
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db")
    assert main(["runs", "--store", str(store_folder)]) == 0
    assert "1.25" in capsys.readouterr().out


def test_without_a_typed_store_the_environment_counts(monkeypatch, capsys):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///other.db")
    assert main(["runs"]) == 2
    assert "sqlite:///other.db" in capsys.readouterr().err
