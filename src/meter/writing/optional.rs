//! Reads that older firmware lacks.

use crate::clock;
use crate::meter::{MeterClient, MeterError, RetryPolicy};
use crate::point::{KnownPoint, Value};
use crate::protocol::Context;

/// The read gets a second round, since taking lost replies for a missing command would skip a check.
pub(super) async fn ask_optional(
    client: &mut impl MeterClient,
    point: KnownPoint,
) -> Result<Option<Value>, MeterError> {
    let point = point.point();
    let capabilities = client.identify().await?.capabilities;
    let mut reads = capabilities.model.family().reads().iter();
    let Some(read) =
        reads.find(|read| read.points.contains(point) && (read.applies)(&capabilities))
    else {
        return Ok(None);
    };
    let mut outcome = client
        .ask(&read.body, &read.lengths, RetryPolicy::Normal)
        .await;
    if outcome == Err(MeterError::Unsupported(None)) {
        outcome = client
            .ask(&read.body, &read.lengths, RetryPolicy::Normal)
            .await;
    }
    let data = match outcome {
        Err(MeterError::Unsupported(_)) => return Ok(None),
        Err(error) => return Err(error),
        Ok(data) => data,
    };
    let context = Context {
        capabilities,
        zone: &client.access().zone,
        now: clock::now(),
    };
    let reading = read
        .decode(&data, &context)
        .find(|reading| reading.point == point);
    Ok(reading.and_then(|reading| reading.value))
}
