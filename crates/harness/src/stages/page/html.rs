//! HTML elements. Users' text enters a page only through `push_text`, or a chart.

/// An element around text that is escaped here.
pub(super) fn text(tag: &str, content: &str) -> String {
    let mut html = String::new();
    push_text(&mut html, tag, content);
    html
}

fn push_text(html: &mut String, tag: &str, content: &str) {
    html.extend(["<", tag, ">"]);
    for character in content.chars() {
        match character {
            '&' => html.push_str("&amp;"),
            '<' => html.push_str("&lt;"),
            '>' => html.push_str("&gt;"),
            other if other.is_control() => html.push(' '),
            other => html.push(other),
        }
    }
    html.extend(["</", tag.split(' ').next().unwrap_or(tag), ">"]);
}

/// An element around HTML. `tag` may have attributes.
pub(super) fn markup(tag: &str, html: &str) -> String {
    format!("<{tag}>{html}</{}>\n", tag.split(' ').next().unwrap_or(tag))
}

pub(super) fn list<S: AsRef<str>>(tag: &str, items: impl IntoIterator<Item = S>) -> String {
    markup(
        tag,
        &String::from_iter(
            items
                .into_iter()
                .map(|item| text("li", item.as_ref()) + "\n"),
        ),
    )
}

pub(super) fn folded(summary: &str, html: &str) -> String {
    markup("details", &(text("summary", summary) + html))
}

pub(super) fn folded_table<S: AsRef<str>>(header: &[S], lines: &[Vec<String>]) -> String {
    let mut html = "<table>\n<tr>".to_owned();
    (header.iter()).for_each(|cell| push_text(&mut html, "th", cell.as_ref()));
    for line in lines {
        html += "</tr>\n<tr>";
        line.iter()
            .for_each(|cell| push_text(&mut html, "td", cell));
    }
    folded("All figures", &(html + "</tr></table>"))
}
