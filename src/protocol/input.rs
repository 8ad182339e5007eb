//! What is wrong with a model, an address or the like, as a person has typed it.

/// Its text says what to type instead.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum InputError {
    #[error("unknown model {text:?}; the models are {known}")]
    UnknownModel { text: String, known: String },
    #[error("address {0} does not fit in 32 bits")]
    M20xAddress(u64),
    #[error(
        "address {0} is outside 0 to 240, the range of this model; \
         if it is the number on the nameplate, give it as the serial number"
    )]
    M23xAddress(u64),
    #[error(
        "{0:?} is not a serial number; give the eight digits from the nameplate, \
         without the year that may follow them"
    )]
    SerialNumber(String),
    #[error("a meter needs an address or a serial number")]
    NoAddress,
    /// It leaves the text out, which may be a secret with a slip in it.
    #[error(
        "a meter's password is six Latin letters or digits, \
         or \"hex:\" and the twelve hex digits of its bytes"
    )]
    Password,
    #[error("{0:?} is not hex; write two digits a byte, as in \"08 11 11\"")]
    NotHex(String),
    #[error("unknown journal {pattern:?}{hint}")]
    UnknownJournal { pattern: String, hint: String },
}

/// For the readers of files and options, whose errors are all messages for a person.
impl From<InputError> for String {
    fn from(error: InputError) -> String {
        error.to_string()
    }
}
