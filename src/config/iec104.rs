//! The `[iec104]` section, and the common address of each meter.

use super::claims::Claims;
use super::environment::Overridable;
use super::exposure::Exposure;
use super::file::{Iec104Block, SettingsFile};
use super::meter::{MeterSettings, parse_zone};
use super::network::{Networks, loopback, parse_listen};
use super::{BusSettings, Loader};
use crate::config_file::{FileError, Period, Source, Spanned};
use crate::point::{KnownPoint, PointSet};
use jiff::tz::TimeZone;
use std::net::SocketAddr;
use std::ops::RangeInclusive;
use std::time::Duration;

const DEFAULT_PORT: u16 = 2404;
/// Sequence numbers have 15 bits.
const WINDOW_FRAMES: RangeInclusive<u16> = 1..=32_767;
const LONGEST_T1_AND_T2: Duration = Duration::from_secs(255);
const LONGEST_T3: Duration = Duration::from_secs(48 * 3600);
const SHORTEST_TIMEOUT: Duration = Duration::from_secs(1);

/// The IEC 60870-5-104 listener.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Iec104Settings {
    pub(crate) listen: SocketAddr,
    pub(crate) allow: Networks,
    /// Of the time tags, which name none.
    pub(crate) zone: TimeZone,
    pub(crate) link: LinkParameters,
}

/// Under the standard's names. `w` is at most `k`, and `t2` is shorter than `t1`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct LinkParameters {
    /// The most frames that are sent and not yet acknowledged.
    pub(crate) k: u16,
    /// The most frames that are received and not yet acknowledged.
    pub(crate) w: u16,
    /// The wait for an acknowledgement.
    pub(crate) t1: Duration,
    /// The longest delay of our own acknowledgement.
    pub(crate) t2: Duration,
    /// The silence after which the connection is tested.
    pub(crate) t3: Duration,
}

impl LinkParameters {
    pub(crate) const STANDARD: LinkParameters = LinkParameters {
        k: 12,
        w: 8,
        t1: Duration::from_secs(15),
        t2: Duration::from_secs(10),
        t3: Duration::from_secs(20),
    };
}

/// Two stations may not share an address, even while no listener serves them.
pub(super) fn resolve(
    loader: &mut Loader,
    file: &SettingsFile,
    buses: &[BusSettings],
) -> Result<Option<Iec104Settings>, FileError> {
    let mut meters = Vec::new();
    for bus in buses {
        for meter in &bus.meters {
            if !meter.mapping.objects.is_empty() {
                meters.push(meter.as_ref());
            }
        }
    }
    check_addresses_differ(&meters)?;
    let Some(block) = &file.iec104 else {
        return Ok(None);
    };
    let source = loader.source;
    let listen = Overridable {
        variable: "IEC104__LISTEN",
        in_environment: loader.overrides.iec104.listen.as_deref(),
        in_file: &block.listen,
    };
    let listen = listen.resolve(source, parse_listen)?;
    let own_zone = source.check_given(&block.time_zone, |text| parse_zone(text))?;
    let shared_zone = source.check_given(&file.time_zone, |text| parse_zone(text))?;
    let settings = Iec104Settings {
        listen: listen.unwrap_or(loopback(DEFAULT_PORT)),
        allow: Networks::resolve(source, &block.allow)?,
        zone: own_zone.or(shared_zone).unwrap_or_else(TimeZone::system),
        link: resolve_link(source, block)?,
    };
    let mut warnings = unserved_meters(&meters);
    warnings.extend(open_to_writes(&settings, block, &meters));
    for warning in warnings {
        let place = source.place(block);
        loader.warnings.push(format!("{place}: {warning}"));
    }
    Ok(Some(settings))
}

fn check_addresses_differ(meters: &[&MeterSettings]) -> Result<(), FileError> {
    let mut claims = Claims::new();
    for meter in meters {
        if let Some(station) = &meter.station {
            let what = format!(
                "IEC 104 common address {} (a meter's common_address, or else its unit_id)",
                station.address
            );
            claims.claim(station.address, station.place.clone(), what)?;
        }
    }
    Ok(())
}

/// Where `w` and `t2` are not given, they keep the standard's two thirds of a lower `k` and `t1`.
fn resolve_link(source: &Source, block: &Iec104Block) -> Result<LinkParameters, FileError> {
    let standard = LinkParameters::STANDARD;
    let k = source.check_given(&block.k, |k| k.within("k", WINDOW_FRAMES))?;
    let k = k.unwrap_or(standard.k);
    let w = source.check_given(&block.w, |w| w.within("w, which cannot exceed k,", 1..=k))?;
    let t1 = resolve_timeout(source, "t1", &block.t1, LONGEST_T1_AND_T2)?.unwrap_or(standard.t1);
    let t2 = resolve_timeout(source, "t2", &block.t2, LONGEST_T1_AND_T2)?;
    let t3 = resolve_timeout(source, "t3", &block.t3, LONGEST_T3)?;
    if let Some(written) = &block.t2
        && written.0 >= t1
    {
        return Err(source.error(written, "t2 must be shorter than t1"));
    }
    Ok(LinkParameters {
        k,
        w: w.unwrap_or((k * 2 / 3).clamp(1, standard.w)),
        t1,
        t2: t2.unwrap_or((t1 * 2 / 3).min(standard.t2)),
        t3: t3.unwrap_or(standard.t3),
    })
}

fn resolve_timeout(
    source: &Source,
    key: &str,
    written: &Option<Spanned<Period>>,
    longest: Duration,
) -> Result<Option<Duration>, FileError> {
    let Some(written) = written else {
        return Ok(None);
    };
    if !(SHORTEST_TIMEOUT..=longest).contains(&written.0) {
        let problem = format!("{key} must be from 1 s to {} s", longest.as_secs());
        return Err(source.error(written, problem));
    }
    Ok(Some(written.0))
}

/// `meters` are those that have objects.
fn unserved_meters(meters: &[&MeterSettings]) -> Vec<String> {
    let mut warnings = Vec::new();
    if meters.is_empty() {
        warnings.push("IEC 104 serves no meter; add \"iec104\" to a meter's mappings".into());
    }
    for meter in meters {
        if meter.station.is_none() {
            warnings.push(format!(
                "meter {:?} has no common_address and no unit_id, so IEC 104 does not serve it",
                meter.name
            ));
        }
    }
    warnings
}

/// The warning for a listener on which any host can switch a relay.
fn open_to_writes(
    settings: &Iec104Settings,
    block: &Iec104Block,
    meters: &[&MeterSettings],
) -> Option<String> {
    let address = settings.listen;
    if address.ip().to_canonical().is_loopback() || !settings.allow.admits_everybody(address.ip()) {
        return None;
    }
    let relay = PointSet::from_iter([KnownPoint::Relay.point()]);
    let mut exposure = Exposure::default();
    for meter in meters {
        let has_writable = meter.mapping.objects.iter().any(|object| object.writable);
        if meter.station.is_some() && has_writable {
            exposure.add(&meter.name, &relay.intersection(&meter.control.allowed));
        }
    }
    let actions = exposure.describe()?;
    let cure = if block.allow.is_some() {
        "narrow allow"
    } else {
        "set allow"
    };
    Some(format!(
        "anyone who can reach {address} can {actions}, since IEC 104 has no login; \
         {cure} to the masters' addresses, listen on 127.0.0.1, or remove allow_writes"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Settings;
    use crate::config::tests::{ONE_METER, settings_with};

    /// `more` begins at line 8.
    fn settings(more: &str) -> Result<Settings, String> {
        settings_with(&format!("{ONE_METER}mappings = 'iec104'\n{more}"), "")
    }

    #[test]
    fn an_empty_section_listens_on_loopback_with_the_standard_parameters() {
        let settings = settings("unit_id = 1\n[iec104]").unwrap();
        assert_eq!(settings.warnings, [""; 0]);
        let iec104 = settings.iec104.unwrap();
        assert_eq!(iec104.listen.to_string(), "127.0.0.1:2404");
        assert_eq!(iec104.link, LinkParameters::STANDARD);
    }

    #[test]
    fn faults_name_their_line() {
        let shed = "[[bus.meter]]\nname = 'shed'\nmodel = 236\naddress = 48\nmappings = 'iec104'";
        let twice = format!("unit_id = 7\n{shed}\ncommon_address = 7");
        #[rustfmt::skip]
        let cases = [
            (twice.as_str(), "bridge.toml:14: duplicate IEC 104 common address 7"),
            ("common_address = 65535", "bridge.toml:8: common_address must be from 1 to 65534"),
            ("[iec104]\nk = 4\nw = 5", "bridge.toml:10: w, which cannot exceed k, must be from 1 to 4"),
            ("[iec104]\nt2 = '15s'", "bridge.toml:9: t2 must be shorter than t1"),
            ("[iec104]\nt3 = '0s'", "bridge.toml:9: t3 must be from 1 s"),
        ];
        for (more, expected) in cases {
            let error = settings(more).unwrap_err();
            assert!(error.starts_with(expected), "{error}");
        }
    }

    #[test]
    fn an_open_listener_is_a_warning_only_if_it_can_switch_a_relay() {
        let open = "unit_id = 1\n[iec104]\nlisten = '0.0.0.0:2404'";
        let warnings = |more: &str| settings(more).unwrap().warnings.join("\n");
        assert_eq!(warnings(open), "");
        let writable = format!("allow_writes = 'relay'\n{open}");
        assert!(warnings(&writable).contains("can switch the relay of \"house\""));
        assert_eq!(warnings(&format!("{writable}\nallow = '192.0.2.7'")), "");
        assert!(warnings("[iec104]").contains("has no common_address and no unit_id"));
    }
}
