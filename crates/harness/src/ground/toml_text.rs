//! TOML as people type it: a title on top, keys in any case, decimal commas.
//!
//! Text is mended only if it cannot be read as it stands, and keeps its line numbers.

use crate::ground::{Error, Result, Version, line_at, read_text};
use regex_lite::{Captures, Regex};
use serde::de::DeserializeOwned;
use std::path::Path;

/// The mended text, and a note for each guess that could be wrong.
pub(crate) fn mend_toml(text: &str) -> (String, Vec<String>) {
    let pattern = |pattern| Regex::new(pattern).expect("the pattern is valid");
    let name = pattern(r"^\s*(?:\[\[?[\w. -]+\]\]?\s*(?:#.*)?$|[\w-]+\s*=)");
    let semicolons = pattern(r"\[[-\d,.e \t]*;[-\d,.e; \t]*\]");
    // With three digits, it could be a group of thousands.
    let decimal_comma = pattern(r"^([^=]*=\s*)(-?\d+),(\d{1,2}|\d{4,})(\s*(?:#.*)?)$");
    let (mut mended, mut notes) = (String::new(), Vec::new());
    let (mut is_title, mut is_in_string) = (true, false);
    for (number, line) in (1..).zip(text.lines()) {
        is_title &= !name.is_match(line) && !line.contains('=');
        let mut line = line.to_owned();
        if is_title || !is_in_string && line.starts_with("```") {
            line.insert(0, '#');
        } else if !is_in_string {
            let unquoted = line.find(['"', '\'']).unwrap_or(line.len());
            line = line[..unquoted].replace('\u{a0}', " ") + &line[unquoted..];
            line = name
                .replace(&line, |found: &Captures| found[0].to_lowercase())
                .into();
            if !line.contains(['"', '\'']) {
                line = semicolons
                    .replace_all(&line, |found: &Captures| {
                        found[0].replace(',', ".").replace(';', ",")
                    })
                    .into();
            }
            if let Some(found) = decimal_comma.captures(&line) {
                let (whole, fraction) = (&found[2], &found[3]);
                notes.push(format!("line {number}: {whole},{fraction} is read as {whole}.{fraction}; a list needs brackets"));
                line = format!("{}{whole}.{fraction}{}", &found[1], &found[4]);
            }
        }
        is_in_string ^= (line.matches("\"\"\"").count() + line.matches("'''").count()) % 2 == 1;
        mended += &line;
        mended.push('\n');
    }
    (mended, notes)
}

pub(crate) fn toml_error(path: &Path, text: &str, error: &toml::de::Error, remedy: &str) -> Error {
    let message = format!("{}; {remedy}", error.message().trim_end());
    match error.span() {
        Some(span) => Error::at_line(path, line_at(text, span.start), message),
        None => Error::in_file(path, message),
    }
}

/// Reads a file that perjoule wrote, and somebody may have edited.
pub(crate) fn read_toml<T: DeserializeOwned>(path: &Path, newest: u32, remedy: &str) -> Result<T> {
    let parse = |text: &str| {
        let malformed = |error| toml_error(path, text, &error, remedy);
        let version: Version = toml::from_str(text).map_err(malformed)?;
        (version.check(newest)).map_err(|cause| Error::in_file(path, cause))?;
        toml::from_str(text).map_err(malformed)
    };
    let text = read_text(path)?;
    parse(&text).or_else(|_| parse(&mend_toml(&text).0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn titles_cases_and_decimal_commas_are_mended_and_strings_are_not() {
        let (text, notes) = mend_toml(
            "My plan\n[[ Run ]]\n Seconds = 0,5\nf = [1,2; 2,4]\ns = '''\nA = 1,5\n'''\nn = 1,000\nt = '[1,2;3]'",
        );
        assert_eq!(
            text,
            "#My plan\n[[ run ]]\n seconds = 0.5\nf = [1.2, 2.4]\ns = '''\nA = 1,5\n'''\nn = 1,000\nt = '[1,2;3]'\n"
        );
        assert_eq!(notes, ["line 3: 0,5 is read as 0.5; a list needs brackets"]);
    }

    proptest! {
        #![proptest_config(crate::ground::seeded())]

        #[test]
        fn mending_keeps_the_lines(text in "[Aé=0-9,;\\[\\]#\"' \n]{0,60}") {
            prop_assert_eq!(mend_toml(&text).0.lines().count(), text.lines().count());
        }
    }
}
