//! `report`.

use crate::support::*;
use serde_json::json;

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
    assert!(page.find("ESTIMATED").unwrap() < page.find("<h2").unwrap());
    assert!(page.matches("<svg").count() == 1 && page.contains("Power (estimated), W"));
    assert!(page.find("<th>Energy/op (estimated)") < page.find("ESTIMATED"));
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
        (
            "Title\n\n{\"format_version\":1,\"work",
            "line 3: it is cut short",
        ),
        ("threads,ops_per_s,size\n1,2,x", "line 2: size is \"x\""),
        ("{\"format_version\":2}", "upgrade"),
    ] {
        sandbox.write("rows.jsonl", content);
        sandbox.assert_refuses("report rows.jsonl --out page.html", message);
    }
}

/// Measured rows of `structures` sets, by threads, frequency and update rate.
fn grid(structures: u32) -> Sandbox {
    let (sandbox, template) = (Sandbox::new(), stored_row());
    let row = |number: u32| {
        let (structure, threads, ghz, updates) = (
            number / 12,
            1 << (number % 3),
            1 + number / 3 % 2,
            20 * (number / 6 % 2),
        );
        let (rate, watts) = (
            f64::from((structure + 5) * threads * ghz) * 1e5,
            f64::from(30 + structure + threads * ghz.pow(5)),
        );
        let mut row = template.clone();
        let fields = json!({
            "structure": format!("<script>document.title='ran'</script>\u{1}{structure}"), "threads": threads, "freq_ghz": ghz, "update_percent": updates,
            "ops_per_s": rate, "ops_per_s_low": 0.9 * rate, "ops_per_s_high": 1.1 * rate, "predicted_ops_per_s": 1.05 * rate,
            "watts": watts, "package_w": watts - 5.0, "core_w": watts - 15.0, "uncore_w": 10.0, "dram_w": 5.0,
            "joules_per_op": watts / rate, "joules_per_op_low": 0.9 * watts / rate, "joules_per_op_high": 1.1 * watts / rate, "confidence": 0.95,
            "samples": [], "energy_source": "measured", "energy_meter": "powercap", "energy_profile": null,
        });
        row.as_object_mut()
            .unwrap()
            .extend(fields.as_object().unwrap().clone());
        row
    };
    sandbox.write_rows("rows.jsonl", &Vec::from_iter((0..12 * structures).map(row)));
    sandbox
}

#[test]
fn every_chart_kind_is_drawn_and_exported() {
    let sandbox = grid(25);
    let files = number(
        &sandbox.rows("report rows.jsonl --out page.html --svg charts")[0],
        "svg_files",
    ) as usize;
    let page = sandbox.read("page.html");
    for caption in [
        "Throughput by threads, top frequency: higher is better (24 of 25)",
        "Energy (measured) relative to",
        "Operations per joule by threads",
        "Power by frequency, most threads",
        "DRAM energy per op",
        "Throughput by update rate",
        "Power by component",
        "Pareto frontier",
        "Held-out points",
    ] {
        assert!(page.contains(caption), "{caption}");
    }
    assert_eq!(
        [
            page.matches("<svg").count(),
            sandbox.path("charts").read_dir().unwrap().count()
        ],
        [files; 2]
    );
    let first = sandbox.read("charts/002-set-1-000-dense-keys-0-updates-throughput-by-threads.svg");
    assert!(
        first.starts_with("<svg")
            && first.contains("0 % updates")
            && !first.contains(['\u{1}'])
            && !first.contains("<script")
    );
    sandbox.assert_refuses("report rows.jsonl --svg charts", "--overwrite");
}

#[test]
fn results_give_one_page_however_they_were_saved() {
    let sandbox = Sandbox::new();
    let [lines, table] = ["jsonl", "csv"]
        .map(|kind| std::fs::read_to_string(format!("{STORED}/results.{kind}")).unwrap());
    let utf16 = |text: &str| {
        Vec::from_iter(
            "\u{feff}"
                .encode_utf16()
                .chain(text.encode_utf16())
                .flat_map(u16::to_le_bytes),
        )
    };
    let mut european = csv::WriterBuilder::new()
        .delimiter(b';')
        .from_writer(Vec::new());
    for (index, record) in csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(table.as_bytes())
        .records()
        .enumerate()
    {
        let cell = |cell: &str| match cell.parse::<f64>() {
            _ if index == 0 => format!(" {} ", cell.to_uppercase()),
            Ok(_) => cell.replace('.', ","),
            Err(_) => cell.into(),
        };
        european
            .write_record(record.unwrap().iter().map(cell))
            .unwrap();
    }
    let page = |content: Vec<u8>| {
        sandbox.write("results", content);
        sandbox.succeed("report results --out page.html --overwrite");
        sandbox.read("page.html")
    };
    // A table has no single runs, and so leads of its own.
    let (of_lines, of_table) = (page(lines.clone().into()), page(table.clone().into()));
    let figures = |page: &str| {
        Vec::from_iter(
            page.split("<summary>All figures")
                .skip(1)
                .map(|rest| rest.split("</table>").next().unwrap().to_owned()),
        )
    };
    assert!(figures(&of_lines) == figures(&of_table) && !figures(&of_table).is_empty());
    let titled = |text: &str| format!("Monday's runs\n\n{text}").replace('\n', "\r\n\r\n");
    for (content, expected) in [
        (utf16(&lines), &of_lines),
        (titled(&lines).into(), &of_lines),
        (utf16(&titled(&table)), &of_table),
        (european.into_inner().unwrap(), &of_table),
    ] {
        assert!(page(content) == *expected);
    }
}

#[test]
#[ignore = "needs Chromium on the PATH, or named by CHROMIUM"]
fn a_browser_shows_twenty_structures_with_no_label_cut_off_or_on_another() {
    const CHECK: &str = r#"<script>
        const apart = (a, b) => a.right <= b.left || b.right <= a.left || a.bottom <= b.top + 1 || b.bottom <= a.top + 1;
        const charts = [...document.querySelectorAll("svg")];
        const faults = charts.flatMap(chart => {
            const frame = chart.getBoundingClientRect(), texts = [...chart.querySelectorAll("text")];
            const boxes = texts.map(text => text.getBoundingClientRect());
            return texts.filter((_, i) => boxes[i].width == 0 || boxes[i].top < frame.top - 1 || boxes[i].right > frame.right + 1 || boxes[i].bottom > frame.bottom + 1
                || boxes.slice(0, i).some(other => !apart(boxes[i], other))).map(text => text.textContent);
        });
        document.body.textContent = `${document.title}: ${charts.length} charts, ${document.scripts.length} script, faults: [${faults}]`;
    </script>"#;
    let sandbox = grid(20);
    let charts = number(
        &sandbox.rows("report rows.jsonl --out page.html --svg charts")[0],
        "svg_files",
    );
    sandbox.write(
        "page.html",
        sandbox
            .read("page.html")
            .replace("</body>", &format!("{CHECK}</body>")),
    );
    let open = |file: &str| {
        let mut browser =
            std::process::Command::new(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
        browser.args([
            "--headless",
            "--disable-gpu",
            "--no-first-run",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
            "--dump-dom",
        ]);
        browser.args(
            rustix::process::geteuid()
                .is_root()
                .then_some("--no-sandbox"),
        );
        browser.arg(format!(
            "--user-data-dir={}",
            sandbox.path("browser").display()
        ));
        Outcome::from(
            browser
                .arg(format!("file://{}", sandbox.path(file).display()))
                .output()
                .unwrap(),
        )
        .stdout
    };
    let shown = open("page.html");
    assert!(
        shown.contains(&format!(
            "perjoule report: {charts} charts, 1 script, faults: []"
        )),
        "{shown}"
    );
    let exported = open("charts/002-set-1-000-dense-keys-0-updates-throughput-by-threads.svg");
    assert!(
        exported.contains("<polygon") && !exported.contains("parsererror"),
        "{exported}"
    );
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            Sandbox::new()
                .succeed(&format!("completions {shell}"))
                .stdout
                .contains("fail-on-regression")
        );
    }
}

#[test]
fn a_tables_estimated_and_simulated_power_never_passes_for_measured() {
    let sandbox = Sandbox::new();
    sandbox.write("t.csv", "threads,ops_per_s,watts,energy_source,energy_profile\n1,5,9,,\n2,5,9,simulated,\n3,5,9,,mine\n");
    sandbox.succeed("report t.csv --out page.html");
    let page = sandbox.read("page.html");
    for source in ["measured", "simulated", "estimated"] {
        assert_eq!(
            page.matches(&format!("<th>Power ({source})")).count(),
            1,
            "{source}"
        );
    }
}
