//! A running program whose output a test can wait on.

use rustix::process::{Pid, Signal, kill_process};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
const RETRY_PAUSE: Duration = Duration::from_millis(20);
/// How much of the output a failed wait shows.
const LAST_LINES_SHOWN: usize = 40;

/// Tries until `attempt` gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(RETRY_PAUSE);
    }
}

pub(super) fn cannot_run(command: &Command, error: &std::io::Error) -> ! {
    let program = command.get_program();
    panic!("cannot run {program:?}: {error}; .ci/run installs it")
}

/// A child that is killed when this is dropped. Its stdout and stderr are gathered by line.
pub struct Process {
    child: Child,
    output: Arc<Output>,
    /// How many lines [`Process::next`] has gone past.
    lines_passed: usize,
}

impl Process {
    pub fn start(command: &mut Command) -> Process {
        let spawned = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn();
        let mut child = match spawned {
            Ok(child) => child,
            Err(error) => cannot_run(command, &error),
        };
        let output = Arc::new(Output::default());
        gather(child.stdout.take().unwrap(), output.clone());
        gather(child.stderr.take().unwrap(), output.clone());
        Process {
            child,
            output,
            lines_passed: 0,
        }
    }

    /// Waits for any line, past or future, that holds `part`, and returns what follows that.
    #[track_caller]
    pub fn find(&self, part: &str) -> String {
        self.output.wait_for(part, 0).rest
    }

    /// As [`Process::find`], but only after the line that it last returned.
    #[track_caller]
    pub fn next(&mut self, part: &str) -> String {
        let found = self.output.wait_for(part, self.lines_passed);
        self.lines_passed = found.index + 1;
        found.rest
    }

    pub fn lines(&self) -> Vec<String> {
        self.output.lines.lock().unwrap().clone()
    }

    pub fn type_line(&mut self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process to end", || self.child.try_wait().unwrap())
    }

    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        self.wait()
    }

    /// The port of the bridge's listener with this name in the log.
    #[track_caller]
    pub fn port_of(&self, listener: &str) -> u16 {
        let address = self.find(&format!("{listener} listens on "));
        let port = address.rsplit(':').next().unwrap();
        port.trim_end_matches('/').parse().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The lines of stdout and stderr together, in the order in which they were read. It only grows.
#[derive(Default)]
struct Output {
    lines: Mutex<Vec<String>>,
    grown: Condvar,
}

/// A line that holds the part that was looked for.
struct Found {
    index: usize,
    /// What follows the part.
    rest: String,
}

impl Output {
    #[track_caller]
    fn wait_for(&self, part: &str, first_line: usize) -> Found {
        let lines = self.lines.lock().unwrap();
        let (lines, _) = self
            .grown
            .wait_timeout_while(lines, PATIENCE, |lines| {
                search(lines, part, first_line).is_none()
            })
            .unwrap();
        if let Some(found) = search(&lines, part, first_line) {
            return found;
        }
        let tail = lines[lines.len().saturating_sub(LAST_LINES_SHOWN)..].join("\n");
        // A panic would poison the lock for the threads that gather.
        drop(lines);
        panic!("no line with {part:?} in:\n{tail}")
    }
}

fn search(lines: &[String], part: &str, first_line: usize) -> Option<Found> {
    for (index, line) in lines.iter().enumerate().skip(first_line) {
        if let Some((_, rest)) = line.split_once(part) {
            let rest = rest.to_string();
            return Some(Found { index, rest });
        }
    }
    None
}

/// Adds the pipe's lines to `output`, on a thread of its own.
fn gather(pipe: impl Read + Send + 'static, output: Arc<Output>) {
    std::thread::spawn(move || {
        for line in BufReader::new(pipe).lines().map_while(Result::ok) {
            output.lines.lock().unwrap().push(line);
            output.grown.notify_all();
        }
    });
}
