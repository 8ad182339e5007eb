//! Looks for a meter that has never answered, to say what is wrong with its settings.
//!
//! It only reads, and never logs in. What it finds goes into an error, and nowhere else: the meter
//! is still polled only as its settings say.

use super::finding::Finding;
use super::identity::Identity;
use super::{Meter, MeterError, scan};
use crate::bus::{Cause, Line};
use crate::protocol::{Address, Capabilities, Family, SerialNumber};
use std::time::Duration;
use tokio::time::Instant;

/// The wait after the first search. Each further one is twice as long.
const FIRST_WAIT: Duration = Duration::from_secs(60);
const LONGEST_WAIT: Duration = Duration::from_secs(30 * 60);
/// Every M23x answers this address (table 1.2).
const ANY_M23X: Address = Address::M23x(0);

/// The last search for a meter.
pub(super) struct Search {
    finding: Option<Finding>,
    ended: Instant,
    /// Until the next one.
    wait: Duration,
}

impl Meter {
    /// The true reason for an error, if the meter has never been found and a search can tell it.
    /// It searches now and then, and else repeats what it found last.
    pub(crate) async fn explain_absence(
        &mut self,
        line: &mut Line,
        error: MeterError,
    ) -> MeterError {
        let is_absent = error.is_silence() || matches!(error, MeterError::AnotherMeter { .. });
        if self.address.is_some() || !is_absent {
            return error;
        }
        // On the heap, or every meter's every request would carry the room for it.
        Box::pin(self.search_if_due(line)).await;
        let Some(finding) = self.last_finding() else {
            return error;
        };
        if finding.is_about_the_line() && line.has_worked() {
            // The line can say that by itself now, and knows whether it still holds.
            return error;
        }
        line.restate_failure(finding.problem());
        MeterError::NotFound(finding.clone())
    }

    fn last_finding(&self) -> Option<&Finding> {
        self.search.as_ref()?.finding.as_ref()
    }

    async fn search_if_due(&mut self, line: &mut Line) {
        let wait = match &self.search {
            None => FIRST_WAIT,
            Some(last) if last.ended.elapsed() < last.wait => return,
            Some(last) => LONGEST_WAIT.min(last.wait * 2),
        };
        let searching = line.begin_search();
        let finding = self.search_once(searching.line).await;
        self.search = Some(Search {
            finding,
            ended: Instant::now(),
            wait,
        });
    }

    async fn search_once(&self, line: &mut Line) -> Option<Finding> {
        let locator = &self.access.locator;
        if let Some(serial) = locator.serial {
            for address in self.addresses_as_other_models(serial) {
                let finding = self.try_address(line, address, serial).await;
                if finding.is_some() {
                    return finding;
                }
            }
        }
        if line.has_worked() || locator.addresses.contains(&ANY_M23X) {
            return None;
        }
        self.ask_any_m23x(line).await
    }

    /// An M23x may be on the line unknown to us, so an address that it could misread is left out.
    fn addresses_as_other_models(&self, serial: SerialNumber) -> Vec<Address> {
        let own = serial.addresses(self.access.model);
        let mut others = Vec::new();
        for address in scan::addresses(serial) {
            let is_own = own.contains(&address) || self.access.locator.addresses.contains(&address);
            if !is_own && !address.reads_as_m23x_request() {
                others.push(address);
            }
        }
        others
    }

    async fn try_address(
        &self,
        line: &mut Line,
        address: Address,
        serial: SerialNumber,
    ) -> Option<Finding> {
        let mut outcome = self.serial_number_at(line, address).await;
        if address.family() == Family::M23x {
            // Thousands of serial numbers lead to this address.
            let found: SerialNumber = outcome.ok()?.parse().ok()?;
            return (found == serial).then_some(Finding::M23x { address });
        }
        // An M20x can ignore the first request after a pause.
        if outcome.is_err() {
            outcome = self.serial_number_at(line, address).await;
        }
        outcome.ok()?;
        if let Some(known @ Finding::M20x { address: same, .. }) = self.last_finding()
            && *same == address
        {
            // A guess at the model costs several timeouts.
            return Some(known.clone());
        }
        let model = scan::m20x_model(line, address).await.ok()?;
        Some(Finding::M20x { address, model })
    }

    /// Tells a line that works from one that does not, where no meter has been found on it.
    async fn ask_any_m23x(&self, line: &mut Line) -> Option<Finding> {
        let mut outcome = self.serial_number_at(line, ANY_M23X).await;
        if outcome.as_ref().is_err_and(may_be_collision) {
            // Noise is unlikely to strike twice.
            outcome = self.serial_number_at(line, ANY_M23X).await;
        }
        match outcome {
            Ok(serial_number) => Some(Finding::OneMeter { serial_number }),
            Err(error) if may_be_collision(&error) => Some(Finding::SeveralMeters),
            Err(_) => None,
        }
    }

    async fn serial_number_at(
        &self,
        line: &mut Line,
        address: Address,
    ) -> Result<String, MeterError> {
        let identity = Identity::ask(line, address, None).await?;
        let context = self.context(Capabilities::assumed(self.access.model));
        match identity.serial_number(address, &context) {
            Some(serial_number) => Ok(serial_number.to_string()),
            None => Ok("unknown".to_string()),
        }
    }
}

fn may_be_collision(error: &MeterError) -> bool {
    matches!(error.cause(), Some(Cause::BadCrc | Cause::Noise))
}
