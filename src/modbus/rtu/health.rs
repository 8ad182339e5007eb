//! What the log, the status page and the metrics say of the RTU ports.

use crate::bus::Cause;
use crate::registry::{Health, HealthSource, Metric, MetricSample, lock};
use serde_json::{Map, json};
use std::sync::{Arc, Mutex, Once};

/// What a port counts.
#[derive(Clone, Copy)]
pub(super) enum Count {
    Answered,
    /// With an exception.
    Refused,
    /// Requests of ours whose turn had passed before their answer was ready.
    Unanswered,
    Frames,
    NoiseBytes,
}

/// How one port fares. It lasts through the reloads that keep the port.
pub(super) struct PortHealth {
    port: String,
    state: Mutex<State>,
    doubtful_write: Once,
    slow_write: Once,
}

#[derive(Clone, Default)]
struct State {
    /// Why the port is not open.
    failure: Option<Cause>,
    answered: u64,
    refused: u64,
    unanswered: u64,
    frames: u64,
    noise_bytes: u64,
}

impl PortHealth {
    pub(super) fn new(port: String) -> PortHealth {
        PortHealth {
            port,
            state: Mutex::default(),
            doubtful_write: Once::new(),
            slow_write: Once::new(),
        }
    }

    pub(super) fn add(&self, count: Count, number: u64) {
        let mut state = lock(&self.state);
        match count {
            Count::Answered => state.answered += number,
            Count::Refused => state.refused += number,
            Count::Unanswered => state.unanswered += number,
            Count::Frames => state.frames += number,
            Count::NoiseBytes => state.noise_bytes += number,
        }
    }

    pub(super) fn note_open(&self) {
        lock(&self.state).failure = None;
        tracing::info!("Modbus RTU serves {}", self.port);
    }

    /// Logs each cause once, however often the port is tried.
    pub(super) fn note_failure(&self, cause: Cause) {
        let previous = lock(&self.state).failure.replace(cause.clone());
        if previous.as_ref() != Some(&cause) {
            tracing::warn!("Modbus RTU on {}: {cause}", self.port);
        }
    }

    pub(super) fn warn_of_doubtful_write(&self) {
        self.doubtful_write.call_once(|| {
            tracing::warn!(
                "Modbus RTU on {}: a write came right after noise, so it got exception 06 and was \
                 not sent. If retries fail too, check the line's termination and bias resistors",
                self.port
            );
        });
    }

    pub(super) fn warn_of_slow_write(&self) {
        self.slow_write.call_once(|| {
            tracing::warn!(
                "Modbus RTU on {}: a write took longer than master_timeout, so it got no answer. \
                 Raise the master's timeout, and master_timeout with it",
                self.port
            );
        });
    }
}

/// All the ports, as one output. It is connected while each of them is open.
pub(super) struct RtuHealth(pub(super) Vec<Arc<PortHealth>>);

impl HealthSource for RtuHealth {
    fn health(&self) -> Health {
        let mut problems = Vec::new();
        let mut first_kind = None;
        let mut ports = Vec::new();
        let mut families = Families::new();
        for health in &self.0 {
            let port = &health.port;
            let state = lock(&health.state).clone();
            let mut failure = None;
            if let Some(cause) = &state.failure {
                problems.push(format!("{port}: {cause}"));
                let problem = cause.problem();
                first_kind.get_or_insert(problem.kind);
                failure = Some(problem);
            }
            ports.push(json!({
                "port": port,
                "failure": failure,
                "answered": state.answered,
                "refused": state.refused,
                "unanswered": state.unanswered,
                "frames": state.frames,
                "noise_bytes": state.noise_bytes,
            }));
            families.add(port, &state);
        }
        let connected = problems.is_empty();
        let mut details = Map::new();
        details.insert("problem_kind".into(), first_kind.into());
        details.insert("ports".into(), ports.into());
        Health {
            connected,
            problem: (!connected).then(|| problems.join("; ")),
            details,
            metrics: vec![
                families.open,
                families.requests,
                families.frames,
                families.noise,
            ],
        }
    }
}

struct Families {
    open: Metric,
    requests: Metric,
    frames: Metric,
    noise: Metric,
}

impl Families {
    #[rustfmt::skip]
    fn new() -> Families {
        let family = |name, help| Metric { name, help, samples: Vec::new() };
        Families {
            open:     family("modbus_rtu_port_open",         "1 while a Modbus RTU port is open."),
            requests: family("modbus_rtu_requests_total",    "Modbus RTU requests for our units, by result."),
            frames:   family("modbus_rtu_frames_total",      "Whole frames heard, for any unit."),
            noise:    family("modbus_rtu_noise_bytes_total", "Bytes heard that were part of no whole frame."),
        }
    }

    fn add(&mut self, port: &str, state: &State) {
        let sample = |value| MetricSample::new(value).with("port", port);
        let open = if state.failure.is_none() { 1 } else { 0 };
        self.open.samples.push(sample(open));
        self.requests.samples.extend([
            sample(state.answered).with("result", "answered"),
            sample(state.refused).with("result", "refused"),
            sample(state.unanswered).with("result", "unanswered"),
        ]);
        self.frames.samples.push(sample(state.frames));
        self.noise.samples.push(sample(state.noise_bytes));
    }
}
