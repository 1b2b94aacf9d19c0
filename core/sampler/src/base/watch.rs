//! The count of work, and the polling by which long loops can be cancelled.

use csample_api::{Error, ErrorKind, Result};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

/// Long loops ask about this often whether to go on.
pub const POLL_INTERVAL: Duration = Duration::from_millis(20);

/// The clock is read about this many times in each interval, so that a poll is never much overdue.
const READS_PER_POLL: u32 = 16;
/// The most calls between reads. More would save nothing, and a run whose steps turn slow would answer late.
const LONGEST_STRIDE: u32 = 128;

/// The count of work, and what it takes to read the clock rarely however cheap the steps are.
#[derive(Clone, Copy)]
pub struct Meter {
    /// The work so far.
    pub work: f64,
    countdown: u32,
    stride: u32,
    /// When the clock was last read, and when `go_on` was last called.
    times: Option<(Instant, Instant)>,
}

impl Meter {
    /// No work yet.
    pub const START: Self = Self {
        work: 0.0,
        countdown: 1,
        stride: 1,
        times: None,
    };
    /// For a few steps at a time, which should not pay for reading the clock.
    pub const LEISURELY: Self = Self {
        countdown: 8,
        ..Self::START
    };
}

/// Calls `go_on` now and then.
pub struct Watch<'a> {
    /// The count.
    pub meter: Meter,
    go_on: Option<&'a mut dyn FnMut() -> bool>,
}

impl<'a> Watch<'a> {
    /// Goes on from this count.
    pub fn new(meter: Meter, go_on: &'a mut dyn FnMut() -> bool) -> Self {
        Self {
            meter,
            go_on: Some(go_on),
        }
    }

    /// For work that cannot be cancelled.
    pub fn unattended() -> Self {
        Self {
            meter: Meter {
                countdown: u32::MAX,
                stride: u32::MAX,
                ..Meter::START
            },
            go_on: None,
        }
    }

    /// Counts work, and fails if the run has been cancelled.
    #[inline]
    pub fn spend(&mut self, work: f64) -> Result<()> {
        self.meter.work += work;
        self.meter.countdown -= 1;
        if self.meter.countdown == 0 {
            self.poll()
        } else {
            Ok(())
        }
    }

    /// Runs one long call on a thread of its own, and polls meanwhile. If the run is cancelled, the call ends unheeded.
    pub fn wait_for<T: Send + 'static>(
        &mut self,
        call: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T> {
        let failure = || {
            Error::new(
                ErrorKind::Failed,
                "a thread for a long computation could not run",
            )
        };
        let (sender, receiver) = mpsc::channel();
        thread::Builder::new()
            .spawn(move || sender.send(call()).ok())
            .map_err(|_| failure())?;
        loop {
            match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(result) => return Ok(result),
                Err(RecvTimeoutError::Timeout) => self.poll()?,
                Err(RecvTimeoutError::Disconnected) => return Err(failure()),
            }
        }
    }

    /// A watch that goes on from this one's count, and asks the same question.
    #[inline]
    pub fn reborrow(&mut self) -> Watch<'_> {
        Watch {
            meter: self.meter,
            go_on: self
                .go_on
                .as_mut()
                .map(|go_on| &mut **go_on as &mut dyn FnMut() -> bool),
        }
    }

    #[cold]
    fn poll(&mut self) -> Result<()> {
        let Meter {
            countdown,
            stride,
            times,
            ..
        } = &mut self.meter;
        *countdown = *stride;
        let Some(go_on) = &mut self.go_on else {
            return Ok(());
        };
        let now = Instant::now();
        let (read, asked) = times.get_or_insert((now, now));
        *stride = if now - *read < POLL_INTERVAL / READS_PER_POLL {
            (2 * *stride).min(LONGEST_STRIDE)
        } else {
            stride.div_ceil(4)
        };
        *read = now;
        if now - *asked >= POLL_INTERVAL {
            *asked = now;
            if !go_on() {
                return Err(cancelled());
            }
        }
        Ok(())
    }
}

pub fn cancelled() -> Error {
    Error::new(ErrorKind::Cancelled, "the run was cancelled")
}
