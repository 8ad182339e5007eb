//! Writes to simulated meters: their bytes, their checks and their confirmation.

mod calendar;
mod keeping;
mod line;
mod m20x;
mod m23x_editions;
mod relay;
mod time;

use super::*;
use crate::meter::tests::Rig;
use crate::point::{Assignment, Kind, Point, PointSet, Reading};
use crate::protocol::{Capabilities, Family, Model};

impl Rig {
    /// Assignments are separated by spaces, and `~` stands for a space in a value.
    fn plan(&self, assignments: &str) -> Result<Vec<Step>, InvalidWrite> {
        let access = &self.meter.access;
        let mut parsed = Vec::new();
        for assignment in assignments.split_whitespace() {
            let (name, text) = assignment.split_once('=').unwrap();
            let point = Point::known(name);
            let value = parse_value(point, &text.replace('~', " "), &access.zone)?;
            parsed.push(Assignment::new(point, value));
        }
        plan(access, parsed)
    }

    async fn preview(&mut self, assignments: &str) -> Vec<Step> {
        let mut steps = self.plan(assignments).unwrap();
        preview(&mut self.client(), &mut steps).await.unwrap();
        steps
    }

    async fn cautions(&mut self, assignments: &str) -> String {
        self.preview(assignments)
            .await
            .iter()
            .flat_map(Step::cautions)
            .collect::<Vec<_>>()
            .join("\n")
    }

    async fn write(&mut self, assignments: &str) -> Result<Vec<Confirmation>, WriteError> {
        let mut steps = self.plan(assignments)?;
        prepare(&mut self.client(), &mut steps).await?;
        let mut confirmations = Vec::new();
        for step in &steps {
            confirmations.push(apply(&mut self.client(), step, None).await?);
        }
        Ok(confirmations)
    }

    async fn is_confirmed(&mut self, assignment: &str) -> bool {
        matches!(
            self.write(assignment).await.unwrap().as_slice(),
            [Confirmation::ReadBack(_)]
        )
    }

    async fn refusal(&mut self, assignments: &str) -> String {
        self.write(assignments).await.err().unwrap().to_string()
    }

    fn writes(&self) -> Vec<String> {
        let family = self.meter.access.model.family();
        let changes = |body: &String| match family {
            Family::M23x => body.starts_with("03"),
            Family::M20x => body.starts_with(['0', '1', '7']),
        };
        self.requests().into_iter().filter(changes).collect()
    }
}

#[track_caller]
fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "no {part:?} in: {text}");
}

/// The M23x manual's examples by section, and requests written out from its tables where it has none.
#[rustfmt::skip]
const M23X: &[(&str, &str)] = &[
    ("profile_period=30 erase_profile=on", "03 00 1E 01"), // 3.3
    ("second_profile_period=15", "03 06 0F 00"),
    ("display_active=sum,t1,t2,t3,t4 display_reactive=sum,t1,t2,t3,t4 display_manual_active=sum,t1,t2,t3,t4 display_manual_reactive=sum,t1,t2,t3,t4", "03 01 1F 00 1F 00 1F 00 1F 00"), // 3.4
    ("display_quadrants=sum display_manual_quadrants=t1,losses display_active=none", "03 01 00 00 1F 01 1F 00 1F 22"),
    ("display_on_battery=on display_only_on_button=on display_period=1 display_tariff_time=45 display_other_tariff_time=15 display_return_time=30", "03 02 C1 2D 0F 1E"), // 3.5
    ("show_main_screen=22,0,1,10", "03 03 00 16 00 01 0A"), // 3.6
    ("show_extra_screen=9,0,0,5", "03 03 01 09 00 00 05"),
    ("display_extras_mask=00000006000000000000000000000000", "03 03 04 00 00 00 06 00 00 00 00 00 00 00 00 00 00 00 00"),
    ("test_clock_output=on", "03 04 01"), // 3.7
    ("address=64", "03 05 40"), // 3.8
    ("display_applies_ratios=on", "03 07 02"), // 3.9
    ("display_at_period_start=on", "03 07 10"), // 2023, 3.7
    ("freeze=now", "03 08"), // 3.10
    ("announced_flags=self_test_event,terminal_cover_opened,trip_magnetic_field,digital_input_changed,bit16,bit20,bit24,bit28", "03 09 01 11 11 11 11 00 00 00 00 00 00 00 00 00 00 00 00"), // 3.11
    ("clear_flags=self_test_event,terminal_cover_opened,trip_magnetic_field,digital_input_changed,bit16,bit20,bit24,bit28", "03 09 02 11 11 11 11 00 00 00 00 00 00 00 00 00 00 00 00"), // 3.12
    ("clock=2008-03-05T10:55:00", "03 0C 00 55 10 03 05 03 08 01"), // 3.13
    ("correct_clock=2026-12-20T10:55:30", "03 0D 30 55 10"), // 3.14
    ("block_plc_writes=off", "03 10 00"), // 3.15
    ("protocol_channel=optical protocol=spodes spodes_byte_timeout=300 spodes_idle_timeout=120", "03 12 00 01 00 2C 01 78"), // 3.17
    ("right_baud=4800 right_timeout_multiplier=2", "03 13 01 02"), // 3.18
    ("second_baud=1200 second_timeout_multiplier=1", "03 14 03 01"), // 3.19
    ("baud=1200 repeat_request_code=on", "03 15 83"), // 3.20
    ("restart=now", "03 16"), // 3.21
    ("daylight_saving=on", "03 18 00"), // 3.22
    ("daylight_saving=off", "03 18 01"),
    ("summer_time_start=mar~sun~02:00 winter_time_start=oct~sun~03:00", "03 19 02 07 03 03 07 10"), // 3.23
    ("summer_time_start=apr~mon~01:00 winter_time_start=sep~sat~23:00", "03 19 01 01 04 23 06 09"),
    ("remote_display=C10A0A1E", "03 1A C1 0A 0A 1E"), // 3.24
    ("stored_vt_ratio=1 stored_ct_ratio=1", "03 1B 00 01 00 01"), // 3.25
    ("stored_ct_ratio=400", "03 1B 00 01 01 90"),
    ("billing_day=22", "03 1C 16"), // 3.26
    ("tariff_schedule=oct~tue~00:00~T2~07:00~T1~09:00~T3~11:00~T1~18:00~T3~20:00~T1~22:00~T2", "03 1D 02 00 02 00 40 00 27 00 69 00 2B 00 72 00 34 00 56 00 38"), // 3.27
    ("holidays=feb~23", "03 1E 02 00 00 40 00"), // 3.28
    ("password=AAAAAA", "03 1F 01 31 31 31 31 31 31 41 41 41 41 41 41"), // 3.29
    ("admin_password=654321", "03 1F 02 02 02 02 02 02 02 06 05 04 03 02 01"),
    ("location=80827366", "03 22 80 82 73 66"), // 3.30
    ("march_peak_hours=09:00-11:00~18:00-20:00", "03 23 03 00 09 00 11 00 18 00 20"), // 3.31
    ("december_peak_hours=08:30-11:00~17:00-21:15", "03 23 0C 30 08 00 11 00 17 15 21"),
    ("reset_maxima=now", "03 24"), // 3.32
    ("limit_power_delay=30", "03 26 00 1E"), // 3.33
    ("reconnect_delay=300 reconnect_attempts=100", "03 26 00 01 2C 64"),
    ("telemetry_mode=normal", "03 27 00"), // 3.34
    ("telemetry_mode=test", "03 27 01"),
    ("single_tariff_mode=off", "03 2A 00"), // 3.35
    ("single_tariff_mode=on", "03 2A 01"),
    ("schedule_kind=mercury", "03 2A 00 00"),
    ("limit_active_power=5", "03 2C 00 01 F4"), // 3.36
    ("limit_active_power=60000", "03 2C 5B 8D 80"),
    ("limit_power_enabled=on", "03 2D 01"), // 3.37
    ("limit_active_energy_t1=25.6", "03 2E 01 00 00 64 00"), // 3.38
    ("limit_active_energy_t2=1 limit_active_energy_t3=2 limit_active_energy_t4=100000", "03 2E 04 05 F5 E1 00"),
    ("limit_energy_enabled=on", "03 2F 01"), // 3.39
    ("pulse_output=telemetry", "03 30 00"), // 3.40
    ("pulse_output=load_control", "03 30 01"),
    ("disconnector_mode=4", "03 30 00 04"), // 3.41
    ("limiters_on_fall=energy,cover,imbalance,magnetic_field,current limiters_on_excess=energy,cover,imbalance,magnetic_field", "03 30 01 DA 27"), // 3.42
    ("limit_temperature=90", "03 30 02 00 5A"), // 3.43
    ("limit_voltage_delay=8 limit_current_delay=15 limit_temperature_delay=6 limit_magnetic_field_delay=7 limit_cover_delay=5 limit_energy_delay=1", "03 30 03 00 08 0F 06 00 07 05 01"), // 3.44, whose 2 s for the cover is out of range
    ("relay=on", "03 31 00"), // 3.45
    ("relay=off", "03 31 01"),
    ("manual_relay=off", "03 31 02"),
    ("timeout_multiplier=1", "03 32 01"), // 3.46
    ("loss_mode=billed,profiled,subtract_active_winding,subtract_active_core,subtract_active_line,subtract_reactive_winding,subtract_reactive_core,subtract_reactive_line", "03 33 3F C0"), // 3.47
    ("loss_active_winding=5000 loss_active_core=5000 loss_active_line=5000 loss_reactive_winding=5000 loss_reactive_core=5000 loss_reactive_line=5000", "03 34 13 88 13 88 13 88 13 88 13 88 13 88"), // 3.48
    ("led_energy=active_import", "03 35 00"), // 3.49
    ("led_energy=active_export", "03 35 02"),
    ("quality_voltage_lowest=180 quality_voltage_low=209 quality_voltage_high=231 quality_voltage_highest=250 \
      quality_frequency_lowest=49,5 quality_frequency_low=49.8 quality_frequency_high=50.2 quality_frequency_highest=50.5", "03 36 46 50 51 A4 5A 3C 61 A8 13 56 13 74 13 9C 13 BA"), // 3.50
    ("limit_imbalance=8", "03 36 03 00 00 03 20"), // 3.51
    ("quality_voltage_averaging=15 quality_frequency_averaging=15", "03 37 0F 0F"), // 3.52
    ("quality_voltage_averaging=600", "03 37 80 14"),
    ("limit_imbalance_delay=4", "03 37 03 00 04"), // 3.53
];

/// Written out from the manuals' tables.
#[rustfmt::skip]
const M20X: &[(&str, &str)] = &[
    ("address=0xFA000001", "00 FA 00 00 01"),
    ("group_address=65536", "01 00 01 00 00"),
    ("clock=2025-02-16T18:30:05", "02 00 18 30 05 16 02 25"),
    ("limit_active_power=5500", "03 05 50"),
    ("limit_monthly_energy=350", "04 03 50"),
    ("daylight_saving=on", "05 01"),
    ("button_correction_limit=15", "06 0F"),
    ("pulse_output=load_control", "07 03"),
    ("baud=2400", "08 02"),
    ("display_items=t1,sum,date", "09 91"),
    ("used_tariffs=3", "0A 03"),
    ("tariff=2", "0B 02"),
    ("reset_battery_latch=now", "0C 04 00"),
    ("display_other_tariff_time=5 display_tariff_time=45 display_extras_time=6 display_return_time=20", "0D 05 2D 06 14"),
    ("limit_power_delay=60 limit_off_cycles=3 limit_off_without_load=on limit_counter_decays=on", "0F 3C C3"),
    ("holidays=jan~1;dec~31", "10 01 01 31 12 FF FF FF FF FF FF FF FF FF FF FF FF 00"),
    ("reset_maxima=current", "12 00 00 00 00 00 00 00 00 01"),
    ("reset_battery_hours=now", "14 00 00 00 00"),
    ("display_extras=schedule,power_limit display_hold_time=5", "70 41 05"),
    ("relay=off", "71 AA"),
    ("relay=on", "71 00"),
    ("load_control=limits", "71 55"),
    ("allowance_t1=500 allowance_t2=+12 allowance_t3=off allowance_t4=0", "72 00 05 00 5A 00 00 12 A5 00 00 00 55 00 00 00 5A"),
    ("display_on_battery=off", "73 00"),
    ("plc2_modem=on", "74 55"),
];

#[rustfmt::skip]
const M203: &[(&str, &str)] = &[
    ("tariff_schedule=mar~sun~00:00~T2~07:30~T1~23:00~T4", "11 40 00 07 30 E3 00 FF FF FF FF FF FF FF FF FF FF 20"),
];

#[rustfmt::skip]
const M206: &[(&str, &str)] = &[
    ("tariff_schedule=dec~holiday~00:00~T3", "11 80 00 FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF FF B7"),
    ("timeout_multiplier=3", "75 02"),
    ("reconnect_attempts=4 reconnect_delay=120 reconnect_success_time=600", "7A 00 04 02 0A"),
    ("press_button=now", "71 5A"),
];

#[tokio::test(start_paused = true)]
async fn each_write_has_the_manuals_bytes_and_each_readable_setting_reads_back() {
    for (model, examples) in [
        (Model::M236, M23X.to_vec()),
        (Model::M203, [M20X, M203].concat()),
        (Model::M206, [M20X, M206].concat()),
    ] {
        let mut confirmed = PointSet::default();
        for (assignments, bytes) in examples {
            crate::clock::set("2026-12-20T10:55:00+03:00");
            let mut rig = Rig::new(&format!("{model},password=ascii:111111"));
            let confirmations = rig
                .write(assignments)
                .await
                .unwrap_or_else(|error| panic!("{assignments}: {error}"));
            let writes = rig.writes();
            assert!(
                writes.contains(&bytes.to_string()),
                "{assignments} sent {writes:?}"
            );
            for confirmation in confirmations {
                if let Confirmation::ReadBack(readings) = confirmation {
                    confirmed.extend(readings.into_iter().map(|Reading { point, .. }| point));
                }
            }
        }
        let settings = model.points().intersection(&model.writable_points());
        // Flags have a test of their own, the months share one row, an addition has no read,
        // and the second multiplier goes only with a speed, which has none.
        let left = settings.without(&confirmed).filter(|point| {
            point.kind() != Kind::Flag
                && !point.name().ends_with("_peak_hours")
                && !["allowance_t2", "second_timeout_multiplier"].contains(&point.name())
        });
        assert!(left.is_empty(), "a {model} has not read back {left:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_value_out_of_range_sends_nothing_at_all() {
    let mut rig = Rig::new("236");
    for (assignments, expected) in [
        (
            "relay=off profile_period=70",
            "profile_period must be from 1 to 60 in steps of 1, not 70",
        ), // 3.3
        ("limit_active_power=0.001", "in steps of 0.01"),
        ("address=0", "from 1 to 240"),
        ("baud=9601", "one of 9600, 4800"),
        ("relay=maybe", "relay must be on or off"),
        ("voltage_l1=230", "cannot be written"),
        ("magnetic_field=true", "only the meter sets"),
        ("clock=1999-01-01T00:00", "from 2000 to 2099"),
        ("tariff_schedule=jan~mon~07:00~T1", "starts at 00:00"),
        ("relay=on relay=off", "given twice"),
        ("limit_voltage_delay=4", "from 5 to 10800"), // 2023, figure 3.25
        ("limit_magnetic_field_delay=4", "from 5 to 10800"),
        ("limit_cover_delay=4", "from 5 to 60"),
        ("show_main_screen=23,0,1,10", "to 22,3,5,255"), // 2023, figure 3.5
        ("show_extra_screen=13,0,4,10", "to 13,1,3,255"),
        ("summer_time_start=mar~sun~23:00", "to 22:00"), // 2023, note 7 of table 3.1
        ("winter_time_start=oct~sun~01:00", "from 02:00"),
        (
            "summer_time_start=oct~sun~02:00 winter_time_start=mar~sun~03:00",
            "earlier in the year",
        ),
        (
            "summer_time_start=oct~sun~03:00 winter_time_start=oct~sun~03:00",
            "earlier in the year",
        ),
        (
            "summer_time_start=oct~mon~02:00 winter_time_start=oct~sun~03:00",
            "earlier in the year",
        ),
    ] {
        let refusal = rig.refusal(assignments).await;
        assert!(refusal.contains(expected), "{refusal}");
    }
    assert!(rig.requests().is_empty());
}

#[tokio::test(start_paused = true)]
async fn nothing_is_written_to_address_zero_or_to_an_address_that_is_taken() {
    let mut rig = Rig::with("236", |access| {
        access.locator.addresses = vec![crate::protocol::Address::M23x(0)]
    });
    assert!(rig.refusal("relay=off").await.contains("address 0"));
    assert!(rig.writes().is_empty());
    let mut rig = Rig::new("236");
    rig.sim.add_meter("230:12").unwrap();
    assert!(
        rig.refusal("address=12")
            .await
            .contains("another meter already answers")
    );
    assert!(rig.writes().is_empty());
}

#[tokio::test(start_paused = true)]
async fn the_clock_is_corrected_only_within_four_minutes_and_once_a_day() {
    crate::clock::set("2026-12-20T10:55:00+03:00");
    let mut rig = Rig::new("236,drift=300");
    assert!(
        rig.refusal("correct_clock=now")
            .await
            .contains("at most 240 s")
    );
    rig.control("47 drift=200");
    rig.write("correct_clock=now").await.unwrap();
    tokio::time::sleep(std::time::Duration::from_secs(200)).await;
    assert!(["0", "1"].contains(&rig.read("clock_drift").await.as_str()));
    assert!(
        rig.refusal("correct_clock=now")
            .await
            .contains("already been corrected today")
    );
}

#[tokio::test(start_paused = true)]
async fn a_flag_is_cleared_by_its_own_name_and_the_others_stay() {
    let mut rig = Rig::new("236,magnetic_field=yes,case_opened=yes");
    rig.write("magnetic_field=false").await.unwrap();
    assert_eq!(rig.read("magnetic_field case_opened").await, "false true");
}

#[tokio::test(start_paused = true)]
async fn a_lost_acknowledgement_is_settled_by_reading_and_never_by_a_blind_repeat() {
    // After how many exchanges the write itself goes out.
    for (assignment, before, outcome) in [
        ("relay=off", 4, "ok"),
        ("clock=now", 3, "ok"),
        ("address=9", 4, "ok"),
        ("reset_maxima=now", 2, "may or may not"),
    ] {
        let mut rig = Rig::new("236,drift=900");
        rig.read("frequency").await;
        rig.control(&format!("fault={}lose", "none,".repeat(before)));
        let result = rig
            .write(assignment)
            .await
            .map_or_else(|error| error.to_string(), |_| "ok".into());
        assert!(result.contains(outcome), "{assignment}: {result}");
        assert_eq!(
            (rig.writes().len(), rig.line.counters().timeouts > 0),
            (1, true),
            "{assignment}"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn no_session_is_left_open_at_level_2() {
    let mut rig = Rig::new("236");
    rig.write("reset_maxima=now").await.unwrap();
    assert_eq!(rig.requests().last().unwrap(), "02");
}

#[tokio::test(start_paused = true)]
async fn the_simulator_answers_every_read_of_its_model() {
    for model in ["236,firmware=95,losses=yes,days=800", "206"] {
        let mut rig = Rig::new(&format!("{model},event=power,event=cover,event=close"));
        let _ = rig.write("freeze=now").await;
        let wanted = rig.meter.access.model.points();
        let readings = rig.readings(&wanted).await.unwrap();
        let lacking: Vec<_> = readings
            .iter()
            .filter(|Reading { point, value }| {
                value.is_none() && !point.name().contains("_max_active_power_export")
            })
            .collect();
        assert!(lacking.is_empty(), "{model}: {lacking:?}");
    }
}
