//! Reading text however it was saved, and writing files without losing any.

use crate::ground::{Error, Result, counted, require};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::fd::AsFd;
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

/// A text file's content, with `\n` for every kind of line end. `-` is standard input.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    read_text_in(path, None)
}

/// `encoding` serves for a file that is neither UTF-8 nor UTF-16.
pub(crate) fn read_text_in(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    text_of(path, read_bytes(path, MAX_INPUT_BYTES)?, encoding)
}

pub(crate) fn read_text_up_to(path: &Path, limit: u64) -> Result<String> {
    text_of(path, read_bytes(path, limit)?, None)
}

fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |error| Error::in_file(path, format!("cannot read it: {error}"));
    let file = match path.as_os_str() == "-" {
        true => io::stdin().as_fd().try_clone_to_owned().map(File::from),
        false => File::open(path),
    };
    let file = file.map_err(unreadable)?;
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
    match bytes.len() as u64 > limit {
        true => Err(too_large()),
        false => Ok(bytes),
    }
}

fn text_of(path: &Path, bytes: Vec<u8>, encoding: Option<&'static Encoding>) -> Result<String> {
    let (text, doubt) = decode(bytes, encoding);
    // A log from a serial line can have a stray NUL or two.
    if text.matches('\0').count() > text.len() / 100 {
        return Err(Error::in_file(
            path,
            "it is not text; save it as UTF-8 text or CSV",
        ));
    }
    doubt.inspect(|doubt| tracing::warn!("{} {doubt}", path.display()));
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

/// The text, and what the user should know of how it was read.
fn decode(bytes: Vec<u8>, given: Option<&'static Encoding>) -> (String, Option<String>) {
    let zeros_at = |parity| {
        let every_other = bytes.iter().take(512).skip(parity).step_by(2);
        every_other.filter(|&&byte| byte == 0).count()
    };
    let many = bytes.len().min(512) / 4;
    let marked = (Encoding::for_bom(&bytes).map(|(marked, _)| marked))
        .or((zeros_at(1) > many).then_some(UTF_16LE))
        .or((zeros_at(0) > many).then_some(UTF_16BE));
    if let Some(encoding) = marked {
        return (encoding.decode(&bytes).0.into_owned(), None);
    }
    let bytes = match String::from_utf8(bytes) {
        Ok(text) => return (text, None),
        Err(error) => error.into_bytes(),
    };
    let (encoding, doubt) = given.map_or_else(|| guess_encoding(&bytes), |given| (given, None));
    (encoding.decode(&bytes).0.into_owned(), doubt)
}

/// Numbers and column names are ASCII, so a wrong guess can garble only labels.
fn guess_encoding(bytes: &[u8]) -> (&'static Encoding, Option<String>) {
    /// Enough lines to tell, since the detector is slow.
    const EVIDENCE: usize = 1 << 18;
    let (mut whole, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        whole += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    if whole > 2 * broken {
        let damage = counted(broken, "damaged character");
        return (UTF_8, Some(format!("is UTF-8 with {damage}")));
    }
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let telling = lines.filter(|line| !line.is_ascii()).flatten();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&Vec::from_iter(telling.copied().take(EVIDENCE)), false);
    let encoding = detector.guess(None, Utf8Detection::Deny);
    let doubt = format!(
        "is not UTF-8, and is read as {}; if names look wrong, save it as UTF-8",
        encoding.name()
    );
    (encoding, Some(doubt))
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
