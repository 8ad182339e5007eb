//! What can be wrong with a calendar.

/// Why a schedule or a list of holidays cannot be written.
#[derive(Debug, thiserror::Error)]
pub(crate) enum CalendarError {
    #[error("in {line:?}: {problem}")]
    BadLine { line: String, problem: &'static str },
    #[error("the schedule has no line")]
    Empty,
    #[error("on this meter a day has at most {room} switch points")]
    M20xDay { room: usize },
    #[error("on this meter a day starts at 00:00 and has at most 15 switch points")]
    M23xDay,
    #[error("this meter keeps at most 16 holidays")]
    TooManyHolidays,
}
