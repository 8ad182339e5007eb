use rustix::process::{Pid, Signal, kill_process};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Tries until `attempt` gives a value.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A child that is killed when this is dropped. Its stdout and stderr are gathered by line.
pub struct Process {
    child: Child,
    lines: Arc<(Mutex<Vec<String>>, Condvar)>,
    /// How many lines [`Process::next`] has gone past.
    read: usize,
}

impl Process {
    pub fn start(command: &mut Command) -> Process {
        let spawned = command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn();
        let mut child = spawned.unwrap_or_else(|error| {
            panic!(
                "cannot run {:?}: {error}; .ci/run installs it",
                command.get_program()
            )
        });
        let lines = Arc::new((Mutex::new(Vec::new()), Condvar::new()));
        let pipes: [Box<dyn Read + Send>; 2] = [
            Box::new(child.stdout.take().unwrap()),
            Box::new(child.stderr.take().unwrap()),
        ];
        for pipe in pipes {
            let lines = lines.clone();
            std::thread::spawn(move || {
                for line in BufReader::new(pipe).lines().map_while(Result::ok) {
                    lines.0.lock().unwrap().push(line);
                    lines.1.notify_all();
                }
            });
        }
        Process {
            child,
            lines,
            read: 0,
        }
    }

    /// Waits for any line, past or future, that holds `part`, and returns what follows that.
    #[track_caller]
    pub fn find(&self, part: &str) -> String {
        self.search(0, part).1
    }

    /// As [`Process::find`], but only after the line that it last returned.
    #[track_caller]
    pub fn next(&mut self, part: &str) -> String {
        let (index, rest) = self.search(self.read, part);
        self.read = index + 1;
        rest
    }

    pub fn lines(&self) -> Vec<String> {
        self.lines.0.lock().unwrap().clone()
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
        self.find(&format!("{listener} listens on "))
            .rsplit(':')
            .next()
            .unwrap()
            .trim_end_matches('/')
            .parse()
            .unwrap()
    }

    #[track_caller]
    fn search(&self, from: usize, part: &str) -> (usize, String) {
        let look = |lines: &[String]| {
            lines
                .iter()
                .enumerate()
                .skip(from)
                .find_map(|(index, line)| Some((index, line.split_once(part)?.1.to_string())))
        };
        let (lines, arrived) = &*self.lines;
        let lines = arrived
            .wait_timeout_while(lines.lock().unwrap(), PATIENCE, |lines| {
                look(lines).is_none()
            })
            .unwrap()
            .0
            .clone();
        let tail = &lines[lines.len().saturating_sub(40)..];
        look(&lines).unwrap_or_else(|| panic!("no line with {part:?} in:\n{}", tail.join("\n")))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
