//! Tariff schedules and holidays, as the lines of text that `read` prints and `write` takes.

mod error;
mod holidays;
mod schedule;
mod words;

pub(crate) use error::CalendarError;
pub(super) use holidays::Holiday;
pub(crate) use holidays::Holidays;
pub(super) use schedule::{Block, SwitchPoint};
pub(crate) use schedule::{DayPlan, Schedule, ScheduleDay};
pub(super) use words::{DAYS, MONTHS, TimeOfDay};

#[cfg(test)]
mod tests {
    use super::*;

    fn lines(text: &str) -> Vec<String> {
        text.lines().map(String::from).collect()
    }

    #[test]
    fn a_schedule_prints_as_few_lines_as_say_it() {
        let schedule = Schedule::parse(&lines(
            "Oct-Mar sat-mon 0:00 t2\napr mon 00:00 T2\noct-mar holiday 00:00 T2",
        ))
        .unwrap();
        assert_eq!(
            schedule.lines(),
            [
                "jan-mar,oct-dec mon,sat-sun,holiday 00:00 T2",
                "apr mon 00:00 T2"
            ]
        );
    }

    #[test]
    fn a_schedule_that_could_be_misread_is_refused() {
        for text in [
            "jan mon 07:00 T1 00:00 T2",
            "jan mon 00:00 T5",
            "jan mon 00:00",
            "jan mon 00:00 T1\njan-feb mon 00:00 T2",
            "",
        ] {
            assert!(Schedule::parse(&lines(text)).is_err(), "{text}");
        }
        assert!(Holidays::parse(&lines("feb 30")).is_err());
        assert!(Holidays::parse(&lines("01 02")).is_err());
    }
}
