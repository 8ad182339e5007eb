//! Counts the bytes that the broker holds.

use std::cell::Cell;
use std::rc::Rc;

/// A count of bytes, which its clones share. It is always the sum of its [`Charge`]s that exist,
/// so no path can forget to give bytes back.
#[derive(Clone, Default)]
pub(super) struct Account(Rc<Balance>);

#[derive(Default)]
struct Balance {
    bytes: Cell<usize>,
    parent: Option<Account>,
}

/// Bytes that count until this is dropped. It is kept in the record that takes them.
pub(super) struct Charge {
    account: Account,
    bytes: usize,
}

impl Account {
    /// An account whose charges count in this one too.
    pub(super) fn part(&self) -> Account {
        Account(Rc::new(Balance {
            bytes: Cell::new(0),
            parent: Some(self.clone()),
        }))
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.bytes.get()
    }

    pub(super) fn charge(&self, bytes: usize) -> Charge {
        self.add(bytes);
        Charge {
            account: self.clone(),
            bytes,
        }
    }

    fn add(&self, bytes: usize) {
        self.0.bytes.set(self.bytes() + bytes);
        if let Some(parent) = &self.0.parent {
            parent.add(bytes);
        }
    }

    fn subtract(&self, bytes: usize) {
        self.0.bytes.set(self.bytes() - bytes);
        if let Some(parent) = &self.0.parent {
            parent.subtract(bytes);
        }
    }
}

impl Charge {
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }
}

impl Drop for Charge {
    fn drop(&mut self) {
        self.account.subtract(self.bytes);
    }
}
