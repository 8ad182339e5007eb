//! Points that take many requests.

use super::{Contact, Meter, MeterError, RetryPolicy};
use crate::bus::Line;
use crate::point::{Point, Value};
use crate::protocol::m23x::calendar::Half;
use crate::protocol::{Family, Holidays, Request, Schedule, m20x, m23x};

impl Meter {
    pub(super) async fn read_list(
        &mut self,
        line: &mut Line,
        point: Point,
    ) -> Result<Option<Value>, MeterError> {
        let contact = &mut self.connect(line, RetryPolicy::Normal).await?;
        let phase = point
            .name()
            .strip_prefix("dip_statistics_l")
            .and_then(|phase| phase.parse().ok());
        let lines = match (point.name(), phase) {
            ("tariff_schedule", _) => self
                .read_schedule(line, contact)
                .await
                .map(|schedule| schedule.lines()),
            ("holidays", _) => self
                .read_holidays(line, contact)
                .await
                .map(|holidays| holidays.lines()),
            (_, Some(phase)) if contact.address.family() == Family::M23x => {
                self.read_dips(line, contact, phase).await
            }
            _ => return Ok(None),
        };
        match lines {
            Err(MeterError::Unsupported(_)) => Ok(None),
            lines => Ok(Some(Value::List(lines?.into()))),
        }
    }

    /// A long list must not fail for two lost replies, so each request gets a second round.
    async fn ask_part(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        body: &[u8],
        length: usize,
    ) -> Result<Vec<u8>, MeterError> {
        let request = Request::read(contact.address, body, &[length]);
        match self.ask(line, contact, &request, RetryPolicy::Normal).await {
            Err(_) => self.ask(line, contact, &request, RetryPolicy::Normal).await,
            data => data,
        }
    }

    async fn read_schedule(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
    ) -> Result<Schedule, MeterError> {
        let mut schedule = Schedule::default();
        for (month, day) in (0..12).flat_map(|month| (0..8).map(move |day| (month, day))) {
            let plan = if contact.address.family() == Family::M20x {
                let length = m20x::calendar::day_length(self.access.model);
                m20x::calendar::day_plan(
                    &self
                        .ask_part(
                            line,
                            contact,
                            &m20x::calendar::day_request(month, day),
                            length,
                        )
                        .await?,
                )
            } else {
                let half = |half| m23x::calendar::day_request(month, day, half);
                let mut plan = m23x::calendar::day_plan(
                    &self.ask_part(line, contact, &half(Half::First), 16).await?,
                );
                if plan.len() == 8 {
                    plan.extend(m23x::calendar::day_plan(
                        &self
                            .ask_part(line, contact, &half(Half::Second), 16)
                            .await?,
                    ));
                }
                plan
            };
            schedule.0.insert((month, day), plan);
        }
        Ok(schedule)
    }

    async fn read_holidays(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
    ) -> Result<Holidays, MeterError> {
        let mut holidays = Holidays::default();
        if contact.address.family() == Family::M20x {
            for half in 0..2 {
                let data = self
                    .ask_part(line, contact, &m20x::calendar::holidays_request(half), 16)
                    .await?;
                holidays.0.extend(m20x::calendar::holidays(&data));
            }
        } else {
            for month in 1..=12 {
                let data = self
                    .ask_part(line, contact, &m23x::calendar::holidays_request(month), 4)
                    .await?;
                holidays.0.extend(m23x::calendar::holidays(month, &data));
            }
        }
        Ok(holidays)
    }

    async fn read_dips(
        &mut self,
        line: &mut Line,
        contact: &mut Contact,
        phase: u8,
    ) -> Result<Vec<String>, MeterError> {
        let mut lines = Vec::new();
        for (body, describe) in m23x::dip_statistics(phase) {
            lines.push(describe(&self.ask_part(line, contact, &body, 16).await?));
        }
        Ok(lines)
    }
}
