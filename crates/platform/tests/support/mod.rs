//! Made-up `/sys` trees.

#![allow(dead_code, reason = "each test program uses a part")]

use perjoule_platform::Root;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub const CPUS: &str = "sys/devices/system/cpu";

pub struct Tree(TempDir);

impl Tree {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn root(&self) -> Root {
        Root::new(self.0.path())
    }

    pub fn path(&self, file: &str) -> PathBuf {
        let path = self.0.path().join(file.trim_start_matches('/'));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, file: &str, value: impl ToString) {
        fs::write(self.path(file), value.to_string() + "\n").unwrap();
    }

    /// Each of `files` in `folder`. A reader sees the old value or the new, as in sysfs.
    pub fn set(&self, folder: &str, files: &[(&str, &str)]) {
        for (file, value) in files {
            self.write("draft", value);
            fs::rename(self.path("draft"), self.path(&format!("{folder}/{file}"))).unwrap();
        }
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path(file))
            .unwrap()
            .trim()
            .to_owned()
    }

    /// The first line of every file.
    pub fn snapshot(&self) -> BTreeMap<PathBuf, String> {
        fn walk(folder: &Path, files: &mut BTreeMap<PathBuf, String>) {
            for entry in fs::read_dir(folder).unwrap().flatten() {
                if entry.file_type().unwrap().is_dir() {
                    walk(&entry.path(), files);
                } else if let Ok(text) = fs::read_to_string(entry.path()) {
                    files.insert(entry.path(), text.lines().next().unwrap_or_default().into());
                }
            }
        }
        let mut files = BTreeMap::new();
        walk(self.0.path(), &mut files);
        files
    }
}
