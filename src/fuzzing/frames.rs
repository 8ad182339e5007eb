//! Any bytes from a line, through the reply parser, the decoders and `decode`.

use crate::protocol::{
    Address, Capabilities, Context, Echo, Model, Read, ReplyHeader, ReplyParser, Request, Verdict,
    explain, m23x,
};
use crc::{CRC_16_MODBUS, Crc};
use jiff::Timestamp;
use jiff::tz::TimeZone;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const ADDRESS: u64 = 47;
/// A zone with daylight saving, so that some times are skipped and some repeated.
const ZONE: &str = "CET-1CEST,M3.5.0,M10.5.0/3";
const NOW_UNIX_SECONDS: i64 = 1_797_768_000;

// The bits of the state byte. Its high four bits help to choose the request.
const HEADER_BITS: u8 = 0b011;
const NO_ECHO_BIT: u8 = 0b100;

/// Three bytes choose a model, a request and the line's state; the rest is what arrives.
pub fn frames(input: &[u8]) {
    let &[model, row, state, ref bytes @ ..] = input else {
        return;
    };
    let model = Model::ALL[usize::from(model) % Model::ALL.len()];
    let address = Address::new(model.family(), ADDRESS).unwrap();
    let reads = model.family().reads();
    let row_number = usize::from(row) << 4 | usize::from(state >> 4);
    let read = &reads[row_number % reads.len()];
    let request = Request::read(address, &read.body, &read.lengths);
    let parser = parser_in_state(&request, state);

    // Random bytes almost never pass a CRC, so they are also tried with a good one.
    let mut sealed = [address.bytes().as_slice(), bytes].concat();
    sealed.extend(CRC.checksum(&sealed).to_le_bytes());
    let after_echo = [parser.sent(), &sealed, bytes].concat();
    for received in [bytes, &sealed, &after_echo] {
        assert_takes_only_a_good_frame(&parser, address, received);
    }

    let zone = TimeZone::posix(ZONE).unwrap();
    let now = Timestamp::from_second(NOW_UNIX_SECONDS).unwrap();
    let capabilities = Capabilities {
        profile_minutes: Some(state),
        ..Capabilities::from_variant(model, bytes)
    };
    let context = Context {
        capabilities,
        zone: &zone,
        now,
    };
    decode_in_every_way(read, bytes, &context);

    explain(&[model], parser.sent(), Some(&sealed), &zone, now);
    let (asked, answered) = sealed.split_at(usize::from(row) % sealed.len());
    explain(&[model], asked, Some(answered), &zone, now);
}

fn parser_in_state(request: &Request, state: u8) -> ReplyParser<'_> {
    let header = match state & HEADER_BITS {
        1 => ReplyHeader::Code,
        2 => ReplyHeader::CodeAndStatus,
        _ => ReplyHeader::Plain,
    };
    let echo = if state & NO_ECHO_BIT == 0 {
        Echo::Possible
    } else {
        Echo::Absent
    };
    ReplyParser::new(request, header, echo)
}

fn assert_takes_only_a_good_frame(parser: &ReplyParser, address: Address, received: &[u8]) {
    let Verdict::Reply(candidate) = parser.parse(received).verdict else {
        return;
    };
    let frame = &received[candidate.span];
    assert!(frame.starts_with(&address.bytes()), "took {frame:02X?}");
    assert_eq!(CRC.checksum(frame), 0, "took {frame:02X?}");
}

/// As the reply to the read, as a record of each journal, and as one of the load profile.
fn decode_in_every_way(read: &Read, bytes: &[u8], context: &Context) {
    for reading in read.decode(bytes, context) {
        serde_json::to_string(&reading.value).unwrap();
    }
    for journal in context.capabilities.model.journals() {
        if let Some(record) = bytes.get(..journal.length) {
            (journal.decode)(record, context);
        }
    }
    m23x::profile::interval(bytes, context);
}
