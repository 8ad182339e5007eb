//! All that clients can make the broker hold. `docs/broker.md` adds it up, and says what happens
//! at each limit.

use std::time::Duration;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

pub(super) const MOST_CLIENTS: usize = 256;
/// Beyond the limits, for this host only, so that others cannot lock out the bridge's own client.
pub(super) const RESERVED_CLIENTS: usize = 4;
pub(super) const RESERVED_SESSION_BYTES: usize = 128 * KIB;

/// Connections that have not yet sent their CONNECT.
pub(super) const MOST_NEWCOMERS: usize = 256;
pub(super) const CONNECT_TIME: Duration = Duration::from_secs(10);

/// Of each connection, in each direction. A packet up to this size needs no other room.
pub(super) const BUFFER_BYTES: usize = 8 * KIB;
/// A client is not read while so many bytes of replies wait for it.
pub(super) const REPLY_BYTES: usize = KIB;
/// Asked of the kernel for each direction. Linux doubles it.
pub(super) const SOCKET_BUFFER_BYTES: u32 = 64 << 10;

/// Larger packets that are still arriving, from all clients and from all newcomers.
pub(super) const PARTIAL_PACKET_BYTES: usize = 4 * MIB;
pub(super) const PARTIAL_CONNECT_BYTES: usize = MIB;
/// How long such a packet may take to arrive while another waits for its room.
pub(super) const PARTIAL_PACKET_TIME: Duration = Duration::from_secs(3);

/// Any packet but a PUBLISH, and the properties of a PUBLISH. Decoded, these take many times
/// their size.
pub(super) const CONTROL_PACKET_BYTES: usize = 128 * KIB;
pub(super) const MOST_FILTERS_IN_PACKET: usize = 4096;

/// Sessions with their subscriptions, wills, topic aliases and unreleased packet ids.
pub(super) const ALL_SESSIONS_BYTES: usize = 6 * MIB;
pub(super) const ONE_SESSION_BYTES: usize = 2 * MIB;
pub(super) const LONGEST_SESSION_EXPIRY: Duration = Duration::from_secs(24 * 3600);
pub(super) const MOST_TOPIC_ALIASES: u16 = 256;
/// Announced to clients of MQTT 5. What is enforced is the size of the session.
pub(super) const RECEIVE_MAXIMUM: u16 = 1024;

pub(super) const RETAINED_BYTES: usize = 16 * MIB;
/// New topics stop short of that, so that an `online` can still become an `offline`.
pub(super) const NEW_RETAINED_BYTES: usize = 15 * MIB;

/// Messages on their way to subscribers. Each counts once, however many wait for it.
pub(super) const ALL_QUEUES_BYTES: usize = 16 * MIB;
/// The backlog of a client that is slow or away.
pub(super) const SLOW_QUEUE_BYTES: usize = 4 * MIB;
/// The backlog at which a subscriber holds back its publishers.
pub(super) const CONGESTED_BYTES: usize = MIB;
/// It has this long to take a quarter of that, or it counts as slow.
pub(super) const HOLD_TIME: Duration = Duration::from_secs(3);
/// Messages that wait for one client's acknowledgement.
pub(super) const MOST_IN_FLIGHT: usize = 64;

// What a record takes beside its texts and payload, with its share of maps and of the allocator's
// own bytes, on a 64-bit host.
pub(super) const SESSION_OVERHEAD_BYTES: usize = 4 * KIB;
pub(super) const SUBSCRIPTION_OVERHEAD_BYTES: usize = 384;
pub(super) const MESSAGE_OVERHEAD_BYTES: usize = 384;
pub(super) const DELIVERY_OVERHEAD_BYTES: usize = 160;
pub(super) const ALIAS_OVERHEAD_BYTES: usize = 128;
pub(super) const PACKET_ID_BYTES: usize = 64;
