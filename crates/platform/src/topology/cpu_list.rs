//! The kernel's notation for sets of CPUs, such as `0-3,8`.

use crate::Error;

/// Well above any machine, and low enough that a typing error allocates little.
const MAX_CPU: usize = 1 << 16;

/// The CPUs of a list, in the order written.
///
/// # Errors
///
/// If a part is neither a CPU number nor an ascending range of them.
pub fn parse_cpu_list(text: &str) -> Result<Vec<usize>, Error> {
    let mut cpus = Vec::new();
    for part in text
        .split(',')
        .map(str::trim)
        .filter(|part| !part.is_empty())
    {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        match (first.trim().parse::<usize>(), last.trim().parse::<usize>()) {
            (Ok(first), Ok(last)) if first <= last && last.max(cpus.len()) < MAX_CPU => {
                cpus.extend(first..=last);
            }
            _ => {
                let cause = format!("{part:?} is not a CPU or a range of CPUs");
                return Err(Error::new(cause, "write a list such as 0-3,8"));
            }
        }
    }
    Ok(cpus)
}

/// The list for `cpus`, with ascending runs as ranges.
pub fn format_cpu_list(cpus: &[usize]) -> String {
    let runs = cpus.chunk_by(|a, b| b.checked_sub(*a) == Some(1));
    let parts = runs.map(|run| match run {
        [first, .., last] => format!("{first}-{last}"),
        _ => run[0].to_string(),
    });
    Vec::from_iter(parts).join(",")
}

#[test]
fn every_short_list_survives_formatting_and_every_short_text_parses_or_is_refused() {
    for number in 0..6_usize.pow(5) {
        let digits = (0..5).map(|place| number / 6_usize.pow(place) % 6);
        let cpus = Vec::from_iter(digits.clone().filter(|&digit| digit < 5));
        assert_eq!(parse_cpu_list(&format_cpu_list(&cpus)), Ok(cpus));
        let text = String::from_iter(digits.map(|digit| ['0', '9', '-', ',', ' ', 'é'][digit]));
        assert!(
            parse_cpu_list(&text).map_or(true, |cpus| !text.contains('é')
                && cpus.iter().all(|&cpu| cpu < MAX_CPU))
        );
    }
}
