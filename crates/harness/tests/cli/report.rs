//! `report`.

use crate::support::*;

#[test]
fn a_report_is_self_contained_labels_estimates_and_keeps_names_as_text() {
    let sandbox = Sandbox::new();
    let rows = sandbox.succeed(&format!("--json {TINY_SET}")).stdout;
    sandbox.write(
        "rows.jsonl",
        rows.replace("delta-set", "<script>x</script>"),
    );
    sandbox.succeed("report rows.jsonl --out page.html");
    let page = sandbox.read("page.html");
    assert!(page.find("ESTIMATED").unwrap() < page.find("<h2>").unwrap());
    assert!(page.matches("<svg").count() == 3 && page.contains("Energy per op (estimated)"));
    assert!(
        page.contains("&lt;script&gt;x") && !page.contains("<script") && !page.contains("src=")
    );
    sandbox.assert_refuses("report rows.jsonl --out page.html", "--overwrite");
}

#[test]
fn other_files_and_later_formats_are_refused() {
    let sandbox = Sandbox::new();
    for (content, message) in [
        ("a,b", "not perjoule's results"),
        ("", "no results"),
        ("{\"format_version\":2}", "upgrade"),
    ] {
        sandbox.write("rows.jsonl", content);
        sandbox.assert_refuses("report rows.jsonl --out page.html", message);
    }
}
