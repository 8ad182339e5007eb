//! All that has been read from a meter. Values are its own, before any transformer ratio.

use super::points::Phase;
use super::span::{Finding, Span};
use crate::point::{Group, LocalTime, Point};
use crate::protocol::m20x::Edition;
use crate::protocol::{Capabilities, Family, Interval};
use std::collections::{BTreeMap, BTreeSet};

/// So many rounds in a row are compared at a time, so that one step of the load spoils only some.
pub(super) const ROUNDS_IN_WINDOW: usize = 3;
/// The last digit of an M20x's counters.
const M20X_COUNTER_STEP_WH: f64 = 10.0;

/// The kind of request that a value came from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Source {
    /// The simplest request that has it.
    Single,
    /// The same once more, so that an M20x's few replies bracket each other.
    SingleAgain,
    /// The phases of one quantity together.
    Group,
    /// All live values, or all tariffs.
    Accelerated,
}

/// The values of some replies, as the meter sent them. None is dropped, restored or left unproven.
#[derive(Default)]
pub(super) struct Sample {
    pub(super) numbers: BTreeMap<Point, f64>,
    /// The points whose bytes are neither a possible value nor the mark for "not measured".
    pub(super) impossible: BTreeSet<Point>,
    /// Whether an M20x's power factor had its top bit set.
    pub(super) has_signed_power_factor: bool,
}

/// One reading of the live values and the counters, in every way that the meter has.
pub(super) type Round = BTreeMap<Source, Sample>;

/// Some rounds in a row.
#[derive(Clone, Copy)]
pub(super) struct Window<'a>(&'a [Round]);

/// The active power and its counter at one moment.
pub(super) struct Tick {
    /// Since the first.
    pub(super) seconds: f64,
    pub(super) watts: f64,
    pub(super) watt_hours: f64,
}

/// The archived counters of one midnight.
pub(super) struct Midnight {
    pub(super) time: LocalTime,
    /// In the order of a profile's powers.
    pub(super) watt_hours: [Option<f64>; 4],
    /// The active import, from tariff 1.
    pub(super) tariff_watt_hours: [Option<f64>; 4],
}

/// An M20x's active import at the start of one month, in kWh, from two places in its memory.
pub(super) struct MonthPair {
    pub(super) in_slot: f64,
    pub(super) by_date: f64,
}

pub(super) enum Profile {
    /// The meter keeps none, or gives it only through memory reads.
    Missing,
    /// Its replies were lost, or took too long.
    Unread,
    /// Its replies are in a layout that the bridge does not know.
    NotUnderstood,
    /// Oldest first.
    Read(Vec<Interval>),
}

pub(super) enum Clock {
    Unread,
    Invalid,
    /// Against the host's.
    Ahead {
        seconds: f64,
    },
}

/// What an M23x does with a request that no manual lists.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum UnknownRequest {
    Unread,
    Refused,
    Ignored,
    Answered,
}

/// What the checks are judged on. Whatever the meter did not give is empty.
pub(super) struct Evidence {
    pub(super) capabilities: Capabilities,
    /// As an M20x's schedule shows it.
    pub(super) edition: Option<Edition>,
    /// The editions whose request for half-hours it answers.
    pub(super) record_editions: Vec<Edition>,
    pub(super) rounds: Vec<Round>,
    pub(super) ticks: Vec<Tick>,
    /// The active import at the start of each month that has a record, in kWh and oldest first.
    pub(super) months: Vec<f64>,
    pub(super) month_pairs: Vec<MonthPair>,
    /// The active import of each phase, in total and by tariff.
    pub(super) phase_counters: Sample,
    /// Whether the relay is on, if it was the same before and after the rounds.
    pub(super) relay: Option<bool>,
    /// The bytes after the time, in the newest record of an M23x's journal `load_control`.
    pub(super) last_actions: Option<[u8; 6]>,
    /// Oldest first.
    pub(super) midnights: Vec<Midnight>,
    pub(super) profile: Profile,
    pub(super) clock: Clock,
    pub(super) host_is_synchronised: bool,
    pub(super) unknown_request: UnknownRequest,
    pub(super) repeats_request_code: bool,
    /// The bytes of `limit_power_delay`.
    pub(super) power_delay: Option<[u8; 2]>,
}

impl Evidence {
    pub(super) fn new(capabilities: Capabilities) -> Evidence {
        Evidence {
            capabilities,
            edition: None,
            rounds: Vec::new(),
            ticks: Vec::new(),
            months: Vec::new(),
            record_editions: Vec::new(),
            month_pairs: Vec::new(),
            phase_counters: Sample::default(),
            relay: None,
            last_actions: None,
            midnights: Vec::new(),
            profile: Profile::Missing,
            clock: Clock::Unread,
            host_is_synchronised: false,
            unknown_request: UnknownRequest::Unread,
            repeats_request_code: false,
            power_delay: None,
        }
    }

    pub(super) fn family(&self) -> Family {
        self.capabilities.model.family()
    }

    pub(super) fn phases(&self) -> Vec<Phase> {
        let count = if self.capabilities.single_phase { 1 } else { 3 };
        (1..=count).map(Phase::numbered).collect()
    }

    /// The smallest step of a counter. An M23x may count whole pulses.
    pub(super) fn counter_step_wh(&self) -> f64 {
        match (self.family(), self.capabilities.pulses) {
            (Family::M20x, _) => M20X_COUNTER_STEP_WH,
            (Family::M23x, Some(pulses)) => (1000.0 / f64::from(pulses)).max(1.0),
            (Family::M23x, None) => 1.0,
        }
    }

    pub(super) fn all_rounds(&self) -> Window<'_> {
        Window(&self.rounds)
    }

    /// Whether single reads give the point.
    pub(super) fn has(&self, point: Point) -> bool {
        self.all_rounds().own_span(Source::Single, point).is_some()
    }

    /// What most windows say. One that lacks a value says nothing.
    pub(super) fn vote(&self, judge: impl Fn(Window) -> Option<Finding>) -> Finding {
        let mut findings = Vec::new();
        for rounds in self.rounds.windows(ROUNDS_IN_WINDOW) {
            findings.extend(judge(Window(rounds)));
        }
        Finding::majority(&findings)
    }
}

impl<'a> Window<'a> {
    pub(super) fn samples(self, source: Source) -> impl Iterator<Item = &'a Sample> {
        self.0.iter().filter_map(move |round| round.get(&source))
    }

    /// A load that switches fast can be in one state at each reading of a point. So a point counts
    /// as having moved as far as any of its kind has.
    pub(super) fn span(self, source: Source, point: Point) -> Option<Span> {
        let own = self.own_span(source, point)?;
        let Some(kind) = LoadEffect::on(point) else {
            return Some(own);
        };
        let mut width = own.width();
        for (other_source, sample) in self.0.first()? {
            for other in sample.numbers.keys() {
                if LoadEffect::on(*other) == Some(kind)
                    && let Some(span) = self.own_span(*other_source, *other)
                {
                    width = width.max(span.width());
                }
            }
        }
        Some(own.widened_to(width))
    }

    /// `None` with fewer than two readings, which cannot show how far a value moves.
    pub(super) fn own_span(self, source: Source, point: Point) -> Option<Span> {
        let mut values = Vec::new();
        for sample in self.samples(source) {
            values.extend(sample.numbers.get(&point).copied());
        }
        if source == Source::Single {
            for sample in self.samples(Source::SingleAgain) {
                values.extend(sample.numbers.get(&point).copied());
            }
        }
        if values.len() < 2 {
            return None;
        }
        Span::around(&values)
    }

    pub(super) fn single(self, point: Point) -> Option<Span> {
        self.span(Source::Single, point)
    }

    pub(super) fn magnitude(self, point: Point) -> Option<Span> {
        self.single(point).map(Span::magnitude)
    }

    pub(super) fn sum(self, points: &[Point]) -> Option<Span> {
        let mut sum = Span::ZERO;
        for point in points {
            sum = sum.plus(self.single(*point)?);
        }
        Some(sum)
    }

    pub(super) fn sum_of_magnitudes(self, points: &[Point]) -> Option<Span> {
        let mut sum = Span::ZERO;
        for point in points {
            sum = sum.plus(self.magnitude(*point)?);
        }
        Some(sum)
    }
}

/// The kinds of value that follow the load.
#[derive(Clone, Copy, PartialEq)]
enum LoadEffect {
    Voltage,
    Current,
    Power,
    PowerFactor,
}

impl LoadEffect {
    fn on(point: Point) -> Option<LoadEffect> {
        if point.group() != Group::Live {
            return None;
        }
        match point.unit() {
            "V" => Some(LoadEffect::Voltage),
            "A" => Some(LoadEffect::Current),
            "W" | "var" | "VA" => Some(LoadEffect::Power),
            "" => Some(LoadEffect::PowerFactor),
            _ => None,
        }
    }
}
