from benchmarks.markdown import table, update_table


def test_a_run_replaces_its_own_rows_and_keeps_the_rest(tmp_path):
    page, headings = tmp_path / "page.md", ("Work", "Time")
    page.write_text("Before\n<!-- t -->\n<!-- /t -->\nAfter\n")
    update_table(page, "t", headings, [("a", "1"), ("b", "2"), ("c", "3")])
    update_table(page, "t", headings, [("b", "20"), ("new", "4")])
    rows = table(headings, [("a", "1"), ("b", "20"), ("new", "4"), ("c", "3")])
    assert page.read_text() == f"Before\n<!-- t -->\n\n{rows}\n\n<!-- /t -->\nAfter\n"
