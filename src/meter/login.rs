//! Logging in to an M23x, with whichever encoding of the password it takes.

use super::MeterError;
use crate::bus::{Line, Terms};
use crate::protocol::m23x::{Level, login};
use crate::protocol::{Address, Reply, Status};
use std::time::Duration;
use tokio::time::Instant;

/// The pause after a password has failed in every encoding. It doubles with each further failure.
const FIRST_PAUSE: Duration = Duration::from_secs(30);
/// That makes the longest pause 64 minutes.
const MOST_DOUBLINGS: u32 = 7;
/// A login counts as ignored after so many silences.
const SILENCES_OF_IGNORED: usize = 3;

/// A password in one encoding, as a login carries it.
pub(super) type PasswordBytes = [u8; 6];

/// The password of one level, and how the meter has taken it so far.
///
/// Whether meters lock out after wrong passwords is unknown, so no login is sent during the pause
/// that follows a failure.
pub(super) struct Credentials {
    level: Level,
    /// In the order in which they are tried. After a login, the one that worked is first.
    encodings: Vec<PasswordBytes>,
    has_worked: bool,
    /// How often in a row every encoding has failed.
    failures: u32,
    pause: Option<Pause>,
}

/// Until it ends, a login fails at once, as the last one did.
struct Pause {
    until: Instant,
    error: MeterError,
}

/// What a meter does about one login.
enum Answer {
    Accepted,
    Refused,
    Ignored,
}

impl Credentials {
    pub(super) fn new(level: Level, encodings: Vec<PasswordBytes>) -> Credentials {
        Credentials {
            level,
            encodings,
            has_worked: false,
            failures: 0,
            pause: None,
        }
    }

    /// In the encoding that has worked, or else in the one to try next.
    pub(super) fn password(&self) -> Option<PasswordBytes> {
        self.encodings.first().copied()
    }

    /// Tries each encoding until the meter accepts one.
    pub(super) async fn log_in(
        &mut self,
        line: &mut Line,
        address: Address,
        terms: Terms,
    ) -> Result<(), MeterError> {
        if let Some(pause) = &self.pause
            && Instant::now() < pause.until
        {
            return Err(pause.error.clone());
        }
        let mut turns = self.encodings.len();
        // One refusal of the encoding that has worked may be a hiccup, so it gets a second turn.
        if self.has_worked {
            turns += 1;
        }
        let mut error = MeterError::LoginIgnored(self.level);
        for _ in 0..turns {
            match self.try_first_encoding(line, address, terms).await? {
                Answer::Accepted => {
                    self.has_worked = true;
                    self.failures = 0;
                    return Ok(());
                }
                Answer::Refused => error = MeterError::PasswordRefused(self.level),
                Answer::Ignored => {}
            }
            self.encodings.rotate_left(1);
        }
        self.note_failure(error.clone());
        Err(error)
    }

    fn note_failure(&mut self, error: MeterError) {
        let doublings = self.failures.min(MOST_DOUBLINGS);
        let until = Instant::now() + FIRST_PAUSE * 2u32.pow(doublings);
        self.pause = Some(Pause { until, error });
        self.has_worked = false;
        self.failures += 1;
    }

    async fn try_first_encoding(
        &self,
        line: &mut Line,
        address: Address,
        terms: Terms,
    ) -> Result<Answer, MeterError> {
        let Some(password) = self.password() else {
            return Ok(Answer::Refused);
        };
        let request = login(address, self.level, password);
        let mark = line.mark_failures();
        for _ in 0..SILENCES_OF_IGNORED {
            let error = match line.exchange_on(&request, terms).await {
                Ok(Reply::Status(Status::Ok)) => return Ok(Answer::Accepted),
                Ok(_) => return Ok(Answer::Refused),
                Err(error) => error,
            };
            let was_sent = error.sent;
            let error = MeterError::Line(error);
            // Some firmware may meet a wrong password with silence.
            let may_be_wrong_password = was_sent && error.is_silence() && !self.has_worked;
            if !may_be_wrong_password {
                return Err(error.before_sending());
            }
        }
        // Only a meter that answers a sync probe has ignored the login. Any other is just silent.
        line.resynchronise(&request).await?;
        line.excuse_failures(mark);
        Ok(Answer::Ignored)
    }
}
