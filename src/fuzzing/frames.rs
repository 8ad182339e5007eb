use crate::protocol::{
    Address, Capabilities, Context, Echo, Model, ReplyHeader, ReplyParser, Request, Verdict,
    explain, m23x,
};
use crc::{CRC_16_MODBUS, Crc};
use jiff::Timestamp;
use jiff::tz::TimeZone;

/// Three bytes choose a model, a request and the line's state; the rest is what arrives.
pub fn frames(input: &[u8]) {
    let &[model, row, state, ref bytes @ ..] = input else {
        return;
    };
    let model = Model::ALL[usize::from(model) % Model::ALL.len()];
    let (address, reads) = (
        Address::new(model.family(), 47).unwrap(),
        model.family().reads(),
    );
    let read = &reads[(usize::from(row) << 4 | usize::from(state >> 4)) % reads.len()];
    let request = Request::read(address, &read.body, &read.lengths);
    let headers = [
        ReplyHeader::Plain,
        ReplyHeader::Code,
        ReplyHeader::CodeAndStatus,
        ReplyHeader::Plain,
    ];
    let echo = if state & 4 == 0 {
        Echo::Possible
    } else {
        Echo::Absent
    };
    let parser = ReplyParser::new(&request, headers[usize::from(state & 3)], echo);

    // Random bytes almost never pass a CRC, so they are also tried with a good one.
    let crc = Crc::<u16>::new(&CRC_16_MODBUS);
    let mut sealed = [address.bytes().as_slice(), bytes].concat();
    sealed.extend(crc.checksum(&sealed).to_le_bytes());
    for received in [bytes, &sealed, &[parser.sent(), &sealed, bytes].concat()] {
        if let Verdict::Reply(candidate) = parser.parse(received).verdict {
            let frame = &received[candidate.span];
            assert!(
                frame.starts_with(&address.bytes()) && crc.checksum(frame) == 0,
                "took {frame:02X?}"
            );
        }
    }

    let zone = TimeZone::posix("CET-1CEST,M3.5.0,M10.5.0/3").unwrap();
    let now = Timestamp::from_second(1_797_768_000).unwrap();
    let capabilities = Capabilities {
        profile_minutes: Some(state),
        ..Capabilities::from_variant(model, bytes)
    };
    let context = Context {
        capabilities,
        zone: &zone,
        now,
    };
    for reading in read.decode(bytes, &context) {
        serde_json::to_string(&reading.value).unwrap();
    }
    for journal in model.journals() {
        bytes
            .get(..journal.length)
            .map(|record| (journal.decode)(record, &context));
    }
    m23x::profile::interval(bytes, &context);
    explain(&[model], parser.sent(), Some(&sealed), &zone, now);
    let (asked, answered) = sealed.split_at(usize::from(row) % sealed.len());
    explain(&[model], asked, Some(answered), &zone, now);
}
