//! The one interface through which commands and outputs reach a meter.

use super::writing::{Confirmation, Delivery, Step, WriteError};
use super::{MeterError, RetryPolicy};
use crate::config::MeterAccess;
use crate::point::{PointSet, Reading, Value};
use crate::protocol::{Address, Capabilities, Reply};
use tokio::time::Instant;

/// Who a meter is, and what it can do.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Identification {
    pub(crate) address: Address,
    pub(crate) serial_number: Option<Value>,
    pub(crate) capabilities: Capabilities,
    /// As its replies have shown so far.
    pub(crate) repeats_request_code: bool,
}

/// One meter, whether the caller has the line to itself or takes turns with the polls.
///
/// - Each request is short. What takes many is built on them: [`read_points`](super::read_points),
///   [`History`](super::history::History), and `preview` and `apply` in [`writing`](super::writing).
/// - A client keeps to one meter. If another takes its place, requests fail with
///   [`MeterError::Replaced`], so a write goes only to the meter that its preview was read from.
/// - Nothing that changes the meter is sent after its `deadline`.
pub(crate) trait MeterClient: Send {
    fn access(&self) -> &MeterAccess;

    /// Finds the meter, if that is still to do.
    fn identify(&mut self) -> impl Future<Output = Result<Identification, MeterError>> + Send;

    /// Sends one read, for one round, and returns the reply's data.
    fn ask(
        &mut self,
        body: &[u8],
        lengths: &[usize],
        retry: RetryPolicy,
    ) -> impl Future<Output = Result<Vec<u8>, MeterError>> + Send;

    /// Adds a reading of each point, none of which is a list. Those read before an error are kept.
    fn read_values(
        &mut self,
        points: &PointSet,
        readings: &mut Vec<Reading>,
    ) -> impl Future<Output = Result<(), MeterError>> + Send;

    /// Reads what a step that is no list will replace, and what has to be written along with it.
    fn prepare_step(
        &mut self,
        step: &mut Step,
    ) -> impl Future<Output = Result<(), WriteError>> + Send;

    /// If the step switches a relay, adds to its cautions what may keep that from following.
    fn inspect_relay(
        &mut self,
        step: &mut Step,
    ) -> impl Future<Output = Result<(), WriteError>> + Send;

    /// Sends a prepared step that is no list, and reads it back.
    fn apply_step(
        &mut self,
        step: &Step,
        deadline: Option<Instant>,
    ) -> impl Future<Output = Result<Confirmation, WriteError>> + Send;

    /// Sends one part of a list, at most once. After an error the meter is unchanged.
    fn write_part(
        &mut self,
        body: &[u8],
        deadline: Option<Instant>,
    ) -> impl Future<Output = Result<Delivery, MeterError>> + Send;

    /// Sends any body once, with address, session and CRC added.
    fn raw(
        &mut self,
        body: &[u8],
        deadline: Option<Instant>,
    ) -> impl Future<Output = Result<Reply, MeterError>> + Send;

    /// Ends a session at level 2, if a request has opened one.
    fn logout(&mut self) -> impl Future<Output = ()> + Send;
}
