//! Turns evidence into checks. Nothing here reads a meter or a clock.

mod counters;
mod days;
mod editions;
mod powers;
mod profile;
mod reads;
mod relay;
mod settings;
mod tariffs;
mod totals;

use super::check::Check;
use super::evidence::Evidence;

#[rustfmt::skip]
pub(super) fn judge(evidence: &Evidence) -> Vec<Check> {
    vec![
        reads::possible_values(evidence).named("possible_values"),
        reads::accelerated_read(evidence).named("accelerated_read"),
        reads::group_reads(evidence).named("group_reads"),
        reads::all_tariffs_read(evidence).named("all_tariffs_read"),
        powers::active_power(evidence).named("active_power"),
        powers::apparent_power(evidence).named("apparent_power"),
        powers::power_triangle(evidence).named("power_triangle"),
        powers::power_factor(evidence).named("power_factor"),
        powers::power_factor_sign(evidence).named("power_factor_sign"),
        totals::phase_sums(evidence).named("phase_sums"),
        totals::total_overflow(evidence).named("total_overflow"),
        counters::tariff_sums(evidence).named("tariff_sums"),
        counters::phase_energies(evidence).named("phase_energies"),
        tariffs::phase_tariffs(evidence).named("phase_tariffs"),
        counters::counter_rate(evidence).named("counter_rate"),
        counters::monthly_counters(evidence).named("monthly_counters"),
        editions::month_slots(evidence).named("month_slots"),
        profile::profile_energy(evidence).named("profile_energy"),
        profile::profile_stamp(evidence).named("profile_stamp"),
        tariffs::profile_tariff(evidence).named("profile_tariff"),
        editions::records_edition(evidence).named("records_edition"),
        editions::half_hour_check(evidence).named("half_hour_check"),
        relay::relay_state(evidence).named("relay_state"),
        relay::load_control_order(evidence).named("load_control_order"),
        settings::clock(evidence).named("clock"),
        settings::unknown_request(evidence).named("unknown_request"),
        settings::repeated_code(evidence).named("repeated_code"),
        settings::power_delay_order(evidence).named("power_delay_order"),
    ]
}
