def test_examples_are_written_and_a_changed_one_is_kept(cli, root, tmp_path):
    assert len(cli("examples", tmp_path / "out", "--json").json["files"]) == len(list((root / "examples").iterdir()))
    (tmp_path / "out/oilfields.yaml").write_text("mine")
    assert "oilfields.yaml differs" in cli("examples", tmp_path / "out").err
    assert (tmp_path / "out/oilfields.yaml").read_text() == "mine"
    assert (tmp_path / "out/fleet.yaml").read_bytes() == (root / "examples/fleet.yaml").read_bytes()
