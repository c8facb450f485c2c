//! Reading text however it was saved, and writing files without losing any.

use crate::ground::{Error, Result, require};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::NamedTempFile;

pub(crate) const MAX_INPUT_BYTES: u64 = 1 << 30;

/// A file's name without its folder and ending, to call its content by.
pub(crate) fn name_for(path: &Path) -> String {
    let stem = path.file_stem().unwrap_or_default();
    stem.to_string_lossy().into()
}

/// The line, from 1, that the byte at `offset` is on.
pub(crate) fn line_at(text: &str, offset: usize) -> usize {
    text.bytes()
        .take(offset)
        .filter(|&byte| byte == b'\n')
        .count()
        + 1
}

/// A text file's content, with `\n` for every kind of line end.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    read_text_up_to(path, MAX_INPUT_BYTES)
}

pub(crate) fn read_text_up_to(path: &Path, limit: u64) -> Result<String> {
    let unreadable = |error| Error::in_file(path, format!("cannot read it: {error}"));
    let file = File::open(path).map_err(unreadable)?;
    let shown = if limit >> 30 > 0 {
        format!("{} GiB", limit >> 30)
    } else {
        format!("{} MiB", limit >> 20)
    };
    let too_large = || Error::in_file(path, format!("it is larger than {shown}; split it"));
    if file.metadata().map_err(unreadable)?.len() > limit {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    (file.take(limit + 1).read_to_end(&mut bytes)).map_err(unreadable)?;
    if bytes.len() as u64 > limit {
        return Err(too_large());
    }
    let (text, is_guess) = decode(bytes);
    // A log from a serial line can have a stray NUL or two.
    if text.matches('\0').count() > text.len() / 100 {
        return Err(Error::in_file(
            path,
            "it is not text; save it as UTF-8 text or CSV",
        ));
    }
    if is_guess {
        tracing::warn!(
            "{} is not UTF-8, and is read as Windows-1252; if names look wrong, save it as UTF-8",
            path.display()
        );
    }
    // Old Windows tools end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    Ok(match text.contains('\r') {
        true => text
            .replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n"),
        false => text.to_owned(),
    })
}

/// Anything that is neither marked, UTF-16 nor UTF-8 is taken for Windows-1252, and said to be a guess.
/// Numbers and column names are ASCII, so a wrong guess can garble only labels.
fn decode(bytes: Vec<u8>) -> (String, bool) {
    let zeros_at = |parity| {
        bytes
            .iter()
            .take(512)
            .skip(parity)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let many = bytes.len().min(512) / 4;
    let encoding = match Encoding::for_bom(&bytes) {
        Some((marked, _)) => marked,
        None if zeros_at(1) > many => UTF_16LE,
        None if zeros_at(0) > many => UTF_16BE,
        None => {
            let as_code_page = |bytes: &[u8]| WINDOWS_1252.decode(bytes).0.into_owned();
            return String::from_utf8(bytes).map_or_else(
                |error| (as_code_page(error.as_bytes()), true),
                |text| (text, false),
            );
        }
    };
    (encoding.decode(&bytes).0.into_owned(), false)
}

/// A file that has been shown to be writable, before the work that fills it.
#[derive(Debug)]
pub(crate) struct OutputFile {
    path: PathBuf,
    may_replace: bool,
    started: bool,
}

impl OutputFile {
    /// Makes the folder if need be. A file with content is refused unless `overwrite`.
    pub(crate) fn claim(path: &Path, overwrite: bool) -> Result<Self> {
        let shown = path.display();
        require!(!path.is_dir(), "{shown} is a folder; name a file");
        let overwrite = overwrite || path.metadata().is_ok_and(|metadata| metadata.len() == 0);
        let file = Self {
            path: path.to_owned(),
            may_replace: overwrite,
            started: false,
        };
        if file.is_device() {
            return Ok(file);
        }
        require!(
            overwrite || path.symlink_metadata().is_err(),
            "{shown} exists already; choose another place, or pass --overwrite"
        );
        let writable = fs::create_dir_all(file.folder()).and_then(|()| file.draft());
        writable.map_err(|error| {
            let folder = file.folder().display();
            Error::usage(format!(
                "cannot write to {folder}: {error}; choose a writable folder"
            ))
        })?;
        Ok(file)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Such as `/dev/stdout` or a pipe, which must be written to and never replaced.
    fn is_device(&self) -> bool {
        self.path.starts_with("/dev/fd")
            || ["/dev/stdout", "/dev/stderr"]
                .iter()
                .any(|stream| self.path == Path::new(stream))
            || self
                .path
                .metadata()
                .is_ok_and(|metadata| !metadata.is_file())
    }

    fn folder(&self) -> &Path {
        let parent = self
            .path
            .parent()
            .filter(|parent| !parent.as_os_str().is_empty());
        parent.unwrap_or(Path::new("."))
    }

    fn draft(&self) -> io::Result<NamedTempFile> {
        let mut builder = tempfile::Builder::new();
        builder.permissions(Permissions::from_mode(0o666));
        builder.tempfile_in(self.folder())
    }

    /// Replaces the content in one step, so that a crash leaves the old or the new.
    pub(crate) fn write(&mut self, content: impl AsRef<[u8]>) -> Result<()> {
        self.put(content.as_ref(), self.is_device())
    }

    /// Adds to what this process has written before.
    pub(crate) fn append(&mut self, content: &str) -> Result<()> {
        self.put(content.as_bytes(), self.started || self.is_device())
    }

    fn put(&mut self, content: &[u8], at_end: bool) -> Result<()> {
        let written = match at_end {
            true => (File::options().append(true).open(&self.path))
                .and_then(|mut file| file.write_all(content)),
            false => self.replace(content),
        };
        written.map_err(|error| {
            Error::failed(format!("cannot write {}: {error}", self.path.display()))
        })
    }

    fn replace(&mut self, content: &[u8]) -> io::Result<()> {
        let mut draft = self.draft()?;
        draft.write_all(content)?;
        draft.as_file().sync_all()?;
        match self.may_replace {
            true => draft.persist(&self.path)?,
            false => draft.persist_noclobber(&self.path)?,
        };
        (self.may_replace, self.started) = (true, true);
        Ok(())
    }
}
