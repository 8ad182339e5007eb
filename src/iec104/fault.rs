//! Why the outstation closes a connection.

/// After any of these the two sides no longer agree, so only a new connection helps.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("it sent bytes that are no IEC 104 frame")]
    NoFrame,
    #[error(
        "it sent an ASDU of a wrong length; the cause takes 2 bytes, the common address 2, \
         the object address 3, and a command has one object"
    )]
    MalformedAsdu,
    #[error("it sent frame {found} where {expected} was next")]
    OutOfSequence { expected: u16, found: u16 },
    #[error("it acknowledged a frame that was never sent")]
    WrongAcknowledgement,
    #[error("it sent an ASDU while data transfer was stopped")]
    Stopped,
    #[error("it did not acknowledge within t1")]
    Timeout,
    #[error("it asks faster than it takes the answers")]
    Flood,
}
