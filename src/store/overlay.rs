//! A file that redb may open and repair without changing it: what redb writes stays in memory.
//!
//! redb checks its pages only when it opens a file. Here each is checked again at every read.

use super::directory::BLOCK_SIZE;
use super::record::checksum;
use redb::{BackendError, StorageBackend};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::unix::fs::FileExt;
use std::sync::{Mutex, MutexGuard, PoisonError};

const PAGE_SIZE: u64 = BLOCK_SIZE as u64;

type Page = [u8; BLOCK_SIZE];

#[derive(Debug)]
pub(super) struct Overlay {
    file: File,
    file_length: u64,
    state: Mutex<State>,
}

#[derive(Debug)]
struct State {
    length: u64,
    /// Of the file's pages, as they were when it was opened. Pages beyond these are zeros.
    checksums: Vec<u32>,
    written: BTreeMap<u64, Box<Page>>,
}

impl Overlay {
    pub(super) fn new(file: File) -> io::Result<Overlay> {
        let length = file.metadata()?.len();
        let mut checksums = Vec::new();
        for number in 0..length.div_ceil(PAGE_SIZE) {
            checksums.push(checksum(&read_page(&file, length, number)?));
        }
        let state = State {
            length,
            checksums,
            written: BTreeMap::new(),
        };
        Ok(Overlay {
            file,
            file_length: length,
            state: Mutex::new(state),
        })
    }

    /// Tells this file from one with other contents.
    pub(super) fn fingerprint(&self) -> u32 {
        let mut bytes = Vec::new();
        for page in &self.state().checksums {
            bytes.extend(page.to_le_bytes());
        }
        checksum(&bytes)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn page(&self, state: &State, number: u64) -> io::Result<Page> {
        if let Some(page) = state.written.get(&number) {
            return Ok(**page);
        }
        let Some(expected) = state.checksums.get(as_index(number)) else {
            return Ok([0; BLOCK_SIZE]);
        };
        let page = read_page(&self.file, self.file_length, number)?;
        if checksum(&page) != *expected {
            return Err(io::Error::new(ErrorKind::InvalidData, "a page has changed"));
        }
        Ok(page)
    }
}

impl StorageBackend for Overlay {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.state().length)
    }

    fn read(&self, mut offset: u64, mut out: &mut [u8]) -> Result<(), BackendError> {
        let state = self.state();
        if offset.saturating_add(out.len() as u64) > state.length {
            return Err(io::Error::from(ErrorKind::UnexpectedEof).into());
        }
        while !out.is_empty() {
            let page = self.page(&state, offset / PAGE_SIZE)?;
            let (_, rest) = page.split_at(as_index(offset % PAGE_SIZE));
            offset += io::Write::write(&mut out, rest)? as u64;
        }
        Ok(())
    }

    fn write(&self, mut offset: u64, mut data: &[u8]) -> Result<(), BackendError> {
        let mut state = self.state();
        while !data.is_empty() {
            let number = offset / PAGE_SIZE;
            let mut page = self.page(&state, number)?;
            let (_, rest) = page.split_at_mut(as_index(offset % PAGE_SIZE));
            offset += io::Read::read(&mut data, rest)? as u64;
            state.written.insert(number, Box::new(page));
        }
        state.length = state.length.max(offset);
        Ok(())
    }

    fn set_len(&self, length: u64) -> Result<(), BackendError> {
        let mut state = self.state();
        let pages = length.div_ceil(PAGE_SIZE);
        state.length = length;
        state.checksums.truncate(as_index(pages));
        state.written.retain(|number, _| *number < pages);
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }
}

/// The last page is filled up with zeros.
fn read_page(file: &File, file_length: u64, number: u64) -> io::Result<Page> {
    let start = number * PAGE_SIZE;
    let mut page = [0; BLOCK_SIZE];
    let (present, _) = page.split_at_mut(as_index(PAGE_SIZE.min(file_length - start)));
    file.read_exact_at(present, start)?;
    Ok(page)
}

fn as_index(number: u64) -> usize {
    usize::try_from(number).unwrap_or(usize::MAX)
}
