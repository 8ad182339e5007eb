//! All the reading, in an order and with limits that keep it to about two minutes.

mod client;
mod decode;
mod live;
mod m20x;
mod m23x;
mod reader;
mod records;

use super::evidence::{Clock, Evidence, ROUNDS_IN_WINDOW, UnknownRequest};
use crate::clock;
use crate::config::MeterAccess;
use crate::meter::{MeterClient, MeterError, find_edition};
use crate::point::{KnownPoint, Point};
use crate::protocol::m20x::Edition;
use crate::protocol::{Family, Reply, Request, Status};
use jiff::SignedDuration;
use jiff::civil::Date;
use reader::Reader;
use std::time::Duration;
use tokio::time::Instant;

const ROUNDS: u64 = 5;
/// The rounds, the months, the midnights, the profile, the settings and the counter's watch.
pub(crate) const STEPS: u64 = ROUNDS + 5;

/// After this, no round begins once there are enough for one window.
const ROUNDS_LIMIT: Duration = Duration::from_secs(35);
/// For the midnight counters and the profile together.
const HISTORY_LIMIT: Duration = Duration::from_secs(65);
/// The counter is watched only if that ends within this time from the start.
const TOTAL_LIMIT: Duration = Duration::from_secs(115);
/// A damaged or stray reply does not come twice in a row.
const TRIES: usize = 2;

pub(super) async fn gather(
    client: impl MeterClient,
    mut progress: impl FnMut(u64),
) -> Result<Evidence, MeterError> {
    let started = Instant::now();
    let mut reader = Reader::open(client).await?;
    let mut evidence = Evidence::new(reader.identification.capabilities);
    evidence.host_is_synchronised = clock::is_synchronised().await;
    evidence.clock = read_clock(&mut reader).await?;

    let relay_before = reader.relay().await?;
    for round in 1..=ROUNDS {
        if evidence.rounds.len() < ROUNDS_IN_WINDOW || started.elapsed() < ROUNDS_LIMIT {
            evidence.rounds.push(live::read_round(&mut reader).await?);
            live::pause(evidence.rounds.len()).await;
        }
        progress(round);
    }

    if reader.relay().await? == relay_before {
        evidence.relay = relay_before;
    }

    let today = date_of(&evidence.clock, &reader.access);
    match evidence.family() {
        Family::M20x => {
            evidence.edition = find_edition(reader.client()).await.ok();
            evidence.record_editions = m20x::read_record_editions(&mut reader, today).await?;
            if evidence.edition == Some(Edition::New) {
                evidence.month_pairs = m20x::read_month_pairs(&mut reader, today).await?;
            }
        }
        Family::M23x => {
            evidence.phase_counters = m23x::read_phase_counters(&mut reader).await?;
            evidence.last_actions = m23x::read_last_actions(&mut reader).await?;
        }
    }
    evidence.months = records::read_months(&mut reader, today).await?;
    progress(ROUNDS + 1);

    let deadline = Instant::now() + HISTORY_LIMIT;
    evidence.midnights = records::read_midnights(&mut reader, today, deadline).await?;
    progress(ROUNDS + 2);

    let first_day = match evidence.midnights.first() {
        Some(midnight) => midnight.time.civil().date(),
        None => today,
    };
    evidence.profile = records::read_profile(&mut reader, first_day, deadline).await;
    progress(ROUNDS + 3);

    if evidence.family() == Family::M23x {
        evidence.power_delay = read_power_delay(&mut reader).await?;
        evidence.repeats_request_code = reader.repeats_request_code().await?;
        evidence.unknown_request = send_unknown_request(&mut reader).await;
    }
    progress(ROUNDS + 4);

    if started.elapsed() + live::WATCH <= TOTAL_LIMIT {
        evidence.ticks = live::watch_counter(&mut reader, &evidence).await?;
    }
    // A meter that has fallen silent must not look like one that lacks some records.
    reader
        .number(KnownPoint::ActiveEnergyImport.point())
        .await?;
    progress(STEPS);
    Ok(evidence)
}

async fn read_clock(reader: &mut Reader<impl MeterClient>) -> Result<Clock, MeterError> {
    let drift = KnownPoint::ClockDrift.point();
    let mut clock = Clock::Unread;
    for _ in 0..TRIES {
        let Some(sample) = reader.sample(drift).await? else {
            continue;
        };
        match sample.numbers.get(&drift) {
            Some(&seconds) => return Ok(Clock::Ahead { seconds }),
            None => clock = Clock::Invalid,
        }
    }
    Ok(clock)
}

/// The date by which the meter files its records.
fn date_of(meter_clock: &Clock, access: &MeterAccess) -> Date {
    let mut now = access.zone.to_datetime(clock::now());
    if let Clock::Ahead { seconds } = *meter_clock {
        now = now.saturating_add(SignedDuration::try_from_secs_f64(seconds).unwrap_or_default());
    }
    now.date()
}

async fn read_power_delay(
    reader: &mut Reader<impl MeterClient>,
) -> Result<Option<[u8; 2]>, MeterError> {
    let Some(read) = reader.row_of(Point::known("limit_power_delay")) else {
        return Ok(None);
    };
    let data = reader.ask(read).await?.unwrap_or_default();
    Ok(data.try_into().ok())
}

/// Only a refusal is believed at once.
async fn send_unknown_request(reader: &mut Reader<impl MeterClient>) -> UnknownRequest {
    let request = Request::to_be_refused(reader.identification.address);
    let mut reactions = Vec::new();
    for _ in 0..TRIES {
        let reaction = match reader.client().raw(&request.body, None).await {
            Ok(Reply::Data(data)) if !is_status_and_zeros(&data) => UnknownRequest::Answered,
            Ok(_) => return UnknownRequest::Refused,
            Err(error) if error.is_silence() => UnknownRequest::Ignored,
            Err(_) => UnknownRequest::Unread,
        };
        reactions.push(reaction);
    }
    reactions.dedup();
    match *reactions.as_slice() {
        [reaction] => reaction,
        _ => UnknownRequest::Unread,
    }
}

/// A line with no bias adds zeros to a refusal, and they pass its CRC. So the status is followed
/// by what was its CRC, of which the end may be missing, and then by zeros.
fn is_status_and_zeros(data: &[u8]) -> bool {
    const CRC_LENGTH: usize = 2;
    let Some((status, rest)) = data.split_first() else {
        return true;
    };
    let is_refusal = Status::from_byte(*status) == Some(Status::Invalid);
    is_refusal && rest.iter().skip(CRC_LENGTH).all(|byte| *byte == 0)
}
