//! A timer for the silences of a line. Tokio's own is up to 2 ms late, which with a gap of 5 ms
//! before each request would waste some percent of the line.

use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use std::io;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe;
use tokio::time::{Instant, sleep_until};

/// A timerfd, which reads like a pipe.
#[derive(Default)]
pub(crate) struct Alarm(Option<pipe::Receiver>);

impl Alarm {
    /// Never early. Cancel-safe. Without a descriptor to spare, and on the paused time of tests,
    /// it is tokio's timer.
    pub(crate) async fn until(&mut self, deadline: Instant) {
        if cfg!(test) {
            sleep_until(deadline).await;
            return;
        }
        let waited = self.wait(deadline).await;
        if waited.is_err() {
            sleep_until(deadline).await;
        }
    }

    async fn wait(&mut self, deadline: Instant) -> io::Result<()> {
        let left = deadline.saturating_duration_since(Instant::now());
        if left.is_zero() {
            return Ok(());
        }
        let timer = match self.0.take() {
            Some(timer) => timer,
            None => new_timer()?,
        };
        let timer = self.0.insert(timer);
        // Setting it also forgets an expiry that a cancelled wait has left unread.
        let once = Itimerspec {
            it_interval: Timespec::default(),
            it_value: left.try_into().map_err(io::Error::other)?,
        };
        timerfd_settime(&*timer, TimerfdTimerFlags::empty(), &once)?;
        let _expiries = timer.read_u64().await?;
        Ok(())
    }
}

fn new_timer() -> io::Result<pipe::Receiver> {
    let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
    let descriptor = timerfd_create(TimerfdClockId::Monotonic, flags)?;
    pipe::Receiver::from_owned_fd_unchecked(descriptor)
}
