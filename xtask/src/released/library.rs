//! The libraries' public items, from rustdoc's JSON.

use super::Surface;
use crate::cargo::{Cargo, target_folder};
use anyhow::{Context, Result};
use serde_json::Value;
use std::fs;
use std::os::unix::fs::PermissionsExt;

const CRATES: [&str; 4] = ["harness", "model", "platform", "structures"];
/// The other traits that the compiler implements by itself are unstable.
const AUTO_TRAITS: [&str; 2] = ["Send", "Sync"];

pub fn surface() -> Result<Surface> {
    // Only rustdoc gets the variable: build scripts watch it, and all would be compiled again.
    let wrapper = target_folder().join("rustdoc-json");
    fs::create_dir_all(target_folder())?;
    fs::write(
        &wrapper,
        "#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc \"$@\"\n",
    )?;
    fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755))?;
    Cargo::new(&["doc", "--workspace", "--lib", "--no-deps", "--all-features"])
        .env("RUSTDOC", &wrapper.to_string_lossy())
        .env("RUSTDOCFLAGS", "-Z unstable-options --output-format json")
        .run()?;
    let mut surface = Surface::new();
    for name in CRATES.map(|name| format!("perjoule_{name}")) {
        let file = target_folder().join(format!("doc/{name}.json"));
        let docs: Value =
            serde_json::from_slice(&fs::read(file).context("rustdoc wrote no JSON")?)?;
        let mut walk = Walk {
            index: &docs["index"],
            surface: &mut surface,
        };
        walk.item(&docs["root"], &name);
    }
    Ok(surface)
}

struct Walk<'a> {
    index: &'a Value,
    surface: &'a mut Surface,
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The names in a type, in order, without the paths that a move would change.
fn words(value: &Value) -> Vec<String> {
    let Value::Object(fields) = value else {
        return list(value).iter().flat_map(words).collect();
    };
    let of_field = |(key, value): (&String, &Value)| match (key.as_str(), value) {
        ("path" | "primitive" | "generic", Value::String(name)) => {
            vec![name.rsplit("::").next().unwrap_or(name).into()]
        }
        ("borrowed_ref", _) => {
            let reference = ["&", "&mut"][usize::from(value["is_mutable"] == true)];
            [vec![reference.into()], words(value)].concat()
        }
        _ => words(value),
    };
    fields.iter().flat_map(of_field).collect()
}

impl<'a> Walk<'a> {
    fn get(&self, id: &Value) -> &'a Value {
        &self.index[id.to_string()]
    }

    fn names(&self, ids: impl Iterator<Item = &'a Value>) -> String {
        let names = ids.map(|id| self.get(id)["name"].as_str().unwrap_or("_"));
        Vec::from_iter(names).join(", ")
    }

    fn members(&mut self, ids: &Value, parent: &str) {
        for id in list(ids) {
            let item = self.get(id);
            match &item["inner"]["use"] {
                Value::Null => self.named(id, &item["name"], parent),
                export if export["is_glob"] == true => {
                    self.members(&self.get(&export["id"])["inner"]["module"]["items"], parent)
                }
                export => self.named(&export["id"], &export["name"], parent),
            }
        }
    }

    fn named(&mut self, id: &Value, name: &Value, parent: &str) {
        if let Some(name) = name.as_str() {
            self.item(id, &format!("{parent}::{name}"));
        }
    }

    fn item(&mut self, id: &Value, path: &str) {
        let item = self.get(id);
        let Some((kind, inner)) = item["inner"].as_object().and_then(|map| map.iter().next())
        else {
            // From another crate.
            self.surface.insert(format!("{path}: export"));
            return;
        };
        let shape = &inner["kind"];
        let parts = [
            &inner["variants"],
            &shape["plain"]["fields"],
            &shape["struct"]["fields"],
            &shape["tuple"],
        ];
        let parts = parts.into_iter().find(|parts| parts.is_array());
        let is_open = item["attrs"].to_string().contains("non_exhaustive")
            || shape["plain"]["has_stripped_fields"] == true;
        let detail = match (kind.as_str(), parts) {
            ("function", _) => {
                let inputs = list(&inner["sig"]["inputs"]).iter();
                let inputs = Vec::from_iter(inputs.map(|input| words(input).join(" ")));
                let output = words(&inner["sig"]["output"]).join(" ");
                format!("({}) {output}", inputs.join(", "))
            }
            ("struct_field", _) => words(inner).join(" "),
            // To these lists, an addition is a break too.
            ("trait", _) => {
                let is_required =
                    |id: &&Value| self.get(id)["inner"]["function"]["has_body"] == false;
                let required = list(&inner["items"]).iter().filter(is_required);
                format!("requires {{{}}}", self.names(required))
            }
            (_, Some(parts)) if !is_open => format!("{{{}}}", self.names(list(parts).iter())),
            _ => String::new(),
        };
        let line = format!("{path}: {kind} {detail}");
        self.surface.insert(line.trim_end().into());
        for members in parts.into_iter().chain([&inner["items"]]) {
            self.members(members, path);
        }
        for id in list(&inner["impls"]) {
            self.implementation(&self.get(id)["inner"]["impl"], path);
        }
    }

    fn implementation(&mut self, block: &Value, path: &str) {
        let name = words(&block["trait"]).join(" ");
        let is_stable = match block["is_synthetic"] == true {
            true => AUTO_TRAITS.contains(&name.as_str()),
            false => name != "StructuralPartialEq",
        };
        if name.is_empty() {
            self.members(&block["items"], path);
        } else if is_stable && block["blanket_impl"].is_null() && block["is_negative"] == false {
            self.surface.insert(format!("{path}: impl {name}"));
        }
    }
}
