use super::*;
use proptest::prelude::*;

const COLUMNS: [Column; 3] = [Column::Threads, Column::Frequency, Column::Watts];

fn read_with(text: &str, options: &TableOptions) -> Result<Vec<[f64; 3]>> {
    let table = Table::parse(Path::new("t.csv"), text, options)?;
    table.require(&COLUMNS)?;
    let row = |row: Record| {
        let [threads, frequency, watts] = COLUMNS.map(|column| row.number(column));
        Ok([threads?, frequency?, watts?])
    };
    table.rows().map(row).collect()
}

fn read(text: &str) -> Result<Vec<[f64; 3]>> {
    read_with(text, &TableOptions::default())
}

#[test]
fn every_dialect_gives_the_same_numbers() {
    for text in [
        "threads,freq_ghz,watts\n2,1.2,1045.5\n",
        "Workers;Frequency (MHz);Power [W]\n2;1200;1045,5",
        "sep=;\nthreads;freq_ghz;watts\n2;1,2;1.045,5\n;;\n",
        "#Workers\tFrequency\tTime\tWatts\n2\t1200000\t376\t1045.5\n",
        "Power by threads and frequency\n\n THREADS , \"Freq GHz\" , Watts,\n\n# note\n2.0, 1.2,\"1,045.5\",\n",
        "threads   MHz  power_kw\n      2  1200    1.0455\n",
        "| threads | freq_ghz | watts |\n|---|--:|---|\n| 2 | 1.2 | 1 045.5 |\n",
        "cores,threads,freq_ghz,watts\n8,2,1.2,1.0455e3\ncores,threads,freq_ghz,watts\n",
        "{\"threads\":2,\"cpus\":[0],\"work_ns\":null,\"watts\":1045.5,\"freq_ghz\":1.2}\n",
    ] {
        assert_eq!(read(text), Ok(vec![[2.0, 1.2, 1045.5]]), "{text}");
    }
}

#[test]
fn options_settle_what_a_table_leaves_open() {
    let options = TableOptions {
        mappings: vec!["watts=Draw (mW)".parse().unwrap()],
        decimal: Some(DecimalMark::Point),
        ..TableOptions::default()
    };
    let text = "threads;freq_ghz;watts;Draw (mW)\n1;2;7;45,500\n";
    assert_eq!(read_with(text, &options), Ok(vec![[1.0, 2.0, 45.5]]));
    let mistyped = TableOptions {
        mappings: vec!["sockets=Pkgs".parse().unwrap()],
        ..options
    };
    assert!(
        read_with(text, &mistyped)
            .unwrap_err()
            .to_string()
            .contains("no header \"Pkgs\"")
    );
}

#[test]
fn errors_name_the_line_the_value_and_the_remedy() {
    for (rows, expected) in [
        (
            "1;2;45,500",
            "line 2: watts is \"45,500\", which may have a decimal point",
        ),
        (
            "1;2;3\n\n\n1;2;4 W",
            "line 5: watts is \"4 W\", which is not a number",
        ),
        ("1;2;NaN", "is not a number"),
        ("0;2;3", "threads is \"0\", which is not a whole number"),
        ("1;2400;3", "put the unit in the header"),
        ("1;2;0", "is not positive"),
        ("1;2", "line 2: watts has no value"),
        ("1;2;3;4", "line 2: it has 4 values"),
    ] {
        let message = read(&format!("threads;freq_ghz;watts\n{rows}"))
            .unwrap_err()
            .to_string();
        assert!(
            message.starts_with("t.csv") && message.contains(expected),
            "{message}"
        );
    }
    for (text, expected) in [
        (
            "threads,freq_ghz\n1,2",
            "no column watts, only threads, freq_ghz",
        ),
        (
            "workers,cores,freq_ghz,watts\n1,2,3,4",
            "both \"workers\" and \"cores\"",
        ),
        ("1,2,3", "no line names a known column"),
    ] {
        let message = read(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

proptest! {
    #![proptest_config(crate::ground::seeded())]

    #[test]
    fn numbers_survive_both_decimal_marks(number in 1e-9..1e12_f64) {
        let text = number.to_string();
        prop_assert_eq!(DecimalMark::Point.read(&text), Some(number));
        prop_assert_eq!(DecimalMark::Comma.read(&text.replace('.', ",")), Some(number));
    }

    #[test]
    fn any_text_gives_valid_numbers_or_an_error(rows in "[-0-9e.,;\"# \t\né{]{0,40}") {
        for row in read(&format!("threads;freq;watts\n1;2;3\n{rows}")).unwrap_or_default() {
            prop_assert!(row.iter().all(|value| value.is_finite() && *value > 0.0));
        }
    }
}
