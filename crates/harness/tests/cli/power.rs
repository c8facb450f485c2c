//! `fit power` and `predict power`.

use crate::support::*;

fn watts(threads: u32, ghz: f64) -> f64 {
    30.0 + f64::from(threads.div_ceil(4)) * (2.0 * ghz + 1.0)
        + f64::from(threads) * (0.5 * ghz.powf(2.5) + 0.2)
}

fn table() -> String {
    let settings = (1..=8_u32).flat_map(|threads| [1.0, 1.5, 2.0, 3.0].map(|ghz| (threads, ghz)));
    let row = |(threads, ghz): (u32, f64)| {
        format!(
            "{threads},{},{ghz},{}\n",
            threads.div_ceil(4),
            watts(threads, ghz)
        )
    };
    "threads,sockets,freq_ghz,watts\n".to_owned() + &String::from_iter(settings.map(row))
}

#[test]
fn a_profile_predicts_in_the_order_asked_and_flags_extrapolation() {
    let sandbox = Sandbox::new();
    sandbox.write("table.csv", table());
    let fit = &sandbox.rows("fit power table.csv --out mine.toml")[0];
    assert!(
        fit["alpha"] == 2.5 && number(fit, "holdout_error") < 1e-6,
        "{fit}"
    );
    sandbox.write("at.csv", "threads,freq_ghz\n7,2.4\n2,3.5\n");
    let rows = sandbox.rows("predict power --profile mine.toml --at at.csv");
    for (row, expected) in rows.iter().zip([watts(7, 2.4), watts(2, 3.5)]) {
        assert_near(number(row, "watts"), expected, 1e-6);
        assert!(
            number(row, "low") <= number(row, "watts")
                && number(row, "watts") <= number(row, "high")
        );
    }
    assert_eq!(
        [&rows[0]["extrapolates"], &rows[1]["extrapolates"]],
        [false, true]
    );
    let estimated = &sandbox.rows(&format!("{TINY_SET} --profile mine.toml"))[0];
    assert!(estimated["energy_source"] == "estimated" && estimated["energy_profile"] == "mine");
    assert_near(number(estimated, "watts"), watts(1, 3.0), 1e-6);
}

#[test]
fn encodings_and_line_ends_do_not_matter() {
    let sandbox = Sandbox::new();
    let text = format!(
        "Größe: Messung 1\r\n{}",
        table()
            .replace(',', ";")
            .replace('.', ",")
            .replace('\n', "\r\n")
    );
    let utf16 = |text: &str, to_bytes: fn(u16) -> [u8; 2]| {
        Vec::from_iter(text.encode_utf16().flat_map(to_bytes))
    };
    for bytes in [
        format!("\u{feff}{}", table().replace('\n', "\r")).into_bytes(),
        utf16(&format!("\u{feff}{text}"), u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        text.chars().map(|latin| latin as u8).collect(),
    ] {
        sandbox.write("table.csv", bytes);
        assert_near(
            number(
                &sandbox.rows("fit power table.csv --out p.toml --overwrite")[0],
                "static_w",
            ),
            30.0,
            1e-6,
        );
    }
}

#[test]
fn unusable_tables_and_profiles_are_refused() {
    let sandbox = Sandbox::new();
    let fit = "fit power t.csv --out p.toml";
    sandbox.assert_refuses(fit, "t.csv: cannot read it");
    for (table, message) in [
        ("threads,watts\n1,2", "no column freq_ghz"),
        ("format_version,threads,watts\n1,1,2", "with --freq-ghz"),
        ("threads,freq_ghz,watts\n", "no measurements"),
        (
            "threads,freq_ghz,watts,energy_source\n1,2,3,estimated",
            "line 2: its power is estimated",
        ),
        ("PK\u{3}\u{4}\0\0\0\0binary", "not text"),
    ] {
        sandbox.write("t.csv", table);
        sandbox.assert_refuses(fit, message);
    }
    sandbox.write("t.csv", table());
    sandbox.succeed(fit);
    sandbox.assert_refuses(fit, "--overwrite");
    let profile = sandbox.read("p.toml");
    for (from, to, message) in [
        (
            "format_version = 1",
            "format_version = 99\nnovelty = 1",
            "upgrade perjoule",
        ),
        ("columns = ", "colums = ", "unknown field `colums`"),
        ("\"watts\"", "\"volts\"", "none of the columns"),
        (
            "[1, 1, 1, 33.7]",
            "[1, 1, 1, -3]",
            "in [power], measurement 1 has an impossible power",
        ),
    ] {
        sandbox.write("p.toml", profile.replace(from, to));
        sandbox.assert_refuses("predict power --profile p.toml --at t.csv", message);
    }
}

#[test]
fn a_fit_uses_the_observed_clock_and_takes_a_lone_megahertz_for_turbo() {
    let sandbox = Sandbox::with_cases(&["turbo-runs.csv", "turbo-at.csv"]);
    let predicted = |runs: &str| {
        sandbox.succeed(&format!("fit power {runs} --out p.toml --overwrite"));
        let rows = sandbox.rows("predict power --profile p.toml --at turbo-at.csv");
        Vec::from_iter(rows.iter().map(|row| number(row, "watts")))
    };
    sandbox.write("turbo-at.csv", sandbox.read("turbo-at.csv") + "\n4,3.001");
    for (watts, right) in predicted("turbo-runs.csv")
        .into_iter()
        .zip([15.1, 19.5, 33.3])
    {
        assert_near(watts, right, 0.01);
    }
    let unobserved = sandbox
        .read("turbo-runs.csv")
        .replace("freq_observed_ghz", "run");
    sandbox.write("unobserved.csv", unobserved);
    let guessed = predicted("unobserved.csv");
    assert_near(guessed[1], 19.5, 0.02);
    assert_near(guessed[2], 33.3, 0.02);
}

#[test]
fn without_sockets_the_interval_covers_threads_that_are_spread_out() {
    let sandbox = Sandbox::new();
    let line = |(threads, sockets): (u32, u32)| {
        format!(
            "{threads},{sockets},2,{}\n",
            20 + 30 * sockets + 2 * threads
        )
    };
    let runs = [
        (1, 1),
        (2, 1),
        (4, 1),
        (8, 1),
        (2, 2),
        (4, 2),
        (12, 2),
        (16, 2),
    ]
    .map(line);
    sandbox.write(
        "runs.csv",
        "threads,sockets,freq_ghz,watts\n".to_owned() + &runs.concat(),
    );
    sandbox.write("at.csv", "threads\n4");
    sandbox.succeed("fit power runs.csv --out p.toml");
    let outcome = sandbox.succeed("--json predict power --profile p.toml --at at.csv");
    let row = &json_rows(&outcome.stdout)[0];
    assert!(
        number(row, "low") < 58.0
            && number(row, "high") > 88.0
            && outcome.stderr.contains("no column sockets")
    );
}

#[test]
fn components_recover_the_reports_instructions_and_the_energy_of_a_byte() {
    let sandbox = Sandbox::with_cases(&["micro-instructions.csv", "micro-traverse.csv"]);
    let rows = sandbox.rows("fit power --components micro-instructions.csv --out p.toml");
    assert_eq!(rows.len(), 20);
    for parts in rows.chunks(4) {
        for (row, (component, watts)) in parts.iter().zip([
            ("total", 36.0),
            ("cpu", 10.0),
            ("uncore", 20.0),
            ("memory", 6.0),
        ]) {
            assert!(
                row["component"] == component && row["warnings"] == serde_json::json!([]),
                "{row}"
            );
            assert_near(number(row, "static_w"), watts, 0.002);
            assert_near(number(row, "differences_static_w"), watts, 0.002);
        }
        let cpu = &parts[1];
        assert_near(number(cpu, "socket_w_per_ghz"), 2.0, 0.002);
        for name in ["a", "alpha", "b"] {
            let published = number(cpu, &format!("published_{name}"));
            assert_near(number(cpu, name), published, 0.01);
            assert_near(number(cpu, &format!("differences_{name}")), published, 0.08);
        }
        assert!(parts[3]["alpha"].is_null() && parts[3]["published_a"].is_null());
    }
    let rows = sandbox.rows("fit power --components micro-traverse.csv --out t.toml");
    assert!(rows.len() == 2 && rows[1]["component"] == "memory");
    assert_near(number(&rows[1], "static_w"), 6.0, 1e-4);
    assert_near(number(&rows[1], "joules_per_byte"), 0.4e-9, 1e-4);

    sandbox.succeed("report micro-instructions.csv micro-traverse.csv --out page.html");
    let page = sandbox.read("page.html");
    for part in [
        "Dynamic power of a thread",
        "Power by access rate (memory)",
        "<td>400 pJ</td>",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn an_exponent_that_noise_leaves_open_is_called_loose() {
    let sandbox = Sandbox::new();
    let is_loose = |noise: f64| {
        let line = |step: u32| {
            let (threads, ghz) = (1 + step % 4, [1.2, 1.8, 2.4, 3.0][step as usize / 4]);
            let watts = 50.0 + 0.1 * f64::from(threads) * f64::powf(ghz, 2.5);
            format!(
                "{threads},{ghz},{}\n",
                watts * (1.0 + noise * (2.4 * f64::from(step)).sin())
            )
        };
        sandbox.write(
            "runs.csv",
            "threads,freq_ghz,watts\n".to_owned() + &String::from_iter((0..16).map(line)),
        );
        sandbox
            .succeed("fit power runs.csv --out p.toml --overwrite")
            .stderr
            .contains("loose: any α")
    };
    assert_eq!([is_loose(0.0), is_loose(0.015)], [false, true]);
}
