//! The `this_month` points, found from the registers of the month that the meter's clock shows.

use super::agreement::number_of;
use crate::point::{KnownPoint, Point, PointSet, Reading, Value, month_names};
use crate::protocol::Family;
use rust_decimal::Decimal;

/// The present month of one meter.
pub(super) struct ThisMonth {
    family: Family,
    name: &'static str,
    /// The imported energy at the start of this month.
    start_total: Point,
    /// The same of the month before, and of the oldest, since the meter may have missed both starts.
    earlier_totals: [Point; 2],
}

impl ThisMonth {
    /// `number` is 1 for January.
    pub(super) fn new(family: Family, number: i8) -> ThisMonth {
        let mut names = month_names();
        let count = names.len();
        names.rotate_left(usize::from(number.unsigned_abs()) % count);
        let [oldest, .., previous, name] = names;
        let total = KnownPoint::ThisMonthStartActiveEnergyImport.point();
        ThisMonth {
            family,
            name,
            start_total: total.sources_in(name).start,
            earlier_totals: [previous, oldest].map(|month| total.sources_in(month).start),
        }
    }

    /// What has to be read for the wanted points.
    pub(super) fn sources(&self, wanted: &PointSet) -> PointSet {
        let present_total = KnownPoint::ActiveEnergyImport.point();
        let mut points = PointSet::from_iter([self.start_total, present_total]);
        points.extend(self.earlier_totals);
        for point in wanted.iter() {
            let sources = point.sources_in(self.name);
            if self.has_register_for(point) {
                points.insert(sources.named);
            } else {
                points.extend([sources.start, sources.lifetime]);
            }
        }
        points
    }

    /// A reading of each wanted point, from those of its [`sources`](ThisMonth::sources).
    pub(super) fn readings(&self, wanted: &PointSet, read: &[Reading]) -> Vec<Reading> {
        let is_written = self.is_written(read);
        let mut readings = Vec::new();
        for point in wanted.iter() {
            let mut reading = Reading::absent(point);
            if is_written {
                reading.value = self.energy(point, read).map(Value::Number);
            }
            readings.push(reading);
        }
        readings
    }

    /// An M20x keeps only a month's start.
    fn has_register_for(&self, point: Point) -> bool {
        let sources = point.sources_in(self.name);
        self.family == Family::M23x || sources.named == sources.start
    }

    fn energy(&self, point: Point, read: &[Reading]) -> Option<Decimal> {
        let sources = point.sources_in(self.name);
        if self.has_register_for(point) {
            return number(read, sources.named);
        }
        let used = number(read, sources.lifetime)? - number(read, sources.start)?;
        if used < Decimal::ZERO {
            return None;
        }
        Some(used)
    }

    /// A month's registers have no year. If the meter was off as the month began, they may be blank
    /// or hold the year before, which shows since counters never fall.
    fn is_written(&self, read: &[Reading]) -> bool {
        let present = number(read, KnownPoint::ActiveEnergyImport.point());
        let (Some(start), Some(present)) = (number(read, self.start_total), present) else {
            return false;
        };
        for point in self.earlier_totals {
            let earlier = number(read, point).unwrap_or_default();
            // One that is above the present counter is from before a reset.
            if start < earlier && earlier <= present {
                return false;
            }
        }
        !start.is_zero() && start <= present
    }
}

fn number(readings: &[Reading], point: Point) -> Option<Decimal> {
    number_of(readings.iter().find(|reading| reading.point == point)?)
}

#[cfg(test)]
mod tests {
    use crate::meter::tests::Rig;

    const BOTH: &str = "this_month_active_energy_import this_month_start_active_energy_import";

    /// With this load a simulated meter uses 93.6 kWh a day, and counts today as a whole one.
    fn rig(description: &str) -> Rig {
        crate::clock::set("2026-12-20T12:10:00+03:00");
        Rig::new(&format!("{description},load=4000"))
    }

    #[tokio::test(start_paused = true)]
    async fn both_families_give_the_months_start_and_consumption() {
        // 20 days, back from 12345.67.
        for (model, expected) in [
            ("236", "1872.000 10473.670"),
            ("230", "1872.000 10473.670"),
            ("206", "1872.00 10473.67"),
            ("200", "1872.00 10473.67"),
        ] {
            assert_eq!(rig(model).read(BOTH).await, expected, "{model}");
        }
    }

    #[tokio::test(start_paused = true)]
    async fn the_month_is_that_of_the_meters_clock() {
        // Twelve days ahead, it shows 1 January.
        let mut rig = rig("206,drift=1036800");
        assert_eq!(rig.read(BOTH).await, "93.60 12252.07");
        rig.control("47 clock=invalid");
        assert_eq!(rig.read(BOTH).await, "- -");
    }

    #[tokio::test(start_paused = true)]
    async fn a_start_that_is_blank_or_of_the_year_before_gives_nothing() {
        for model in ["236", "206"] {
            for history in [
                "days=5",
                "energy=4000,days=399,outage=22d..18d",
                "energy=4000,days=399,outage=55d..18d",
            ] {
                let mut rig = rig(&format!("{model},{history}"));
                assert_eq!(rig.read(BOTH).await, "- -", "{model} {history}");
            }
        }
    }
}
