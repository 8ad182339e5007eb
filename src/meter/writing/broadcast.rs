use super::prepare::refuse_address_zero;
use super::{Action, Step};
use crate::clock;
use crate::config::MeterAccess;
use crate::protocol::m23x::{Level, login};
use crate::protocol::{Address, Context, Effect, Family, Request, Traits};

/// The requests that carry the steps to every meter that listens to `address`. None replies, so
/// nothing can be read first or after.
pub(crate) fn broadcast(
    access: &MeterAccess,
    address: Address,
    steps: &mut [Step],
) -> Result<Vec<Request>, String> {
    refuse_address_zero(&[address])?;
    let context = Context { traits: Traits::assumed(access.model), zone: &access.zone, now: clock::now() };
    let mut bodies = Vec::new();
    for step in steps {
        match step.action.clone() {
            Action::Row(write) if write.effect != Effect::Moves => {
                step.complete(write, |_| None)?;
                bodies.push(write.body(&step.values(), &context)?);
            }
            Action::List(parts) => bodies.extend(parts),
            _ => return Err("an address or a password is written to one meter at a time".into()),
        }
    }
    let mut requests: Vec<Request> = bodies.into_iter().map(|body| Request::command(address, body)).collect();
    if address.family() == Family::M23x {
        // With no reply there is no telling which encoding worked, so it is the model's usual one.
        let password = access
            .admin_password
            .iter()
            .flat_map(|password| password.encodings(access.model.usually_index_d()))
            .next();
        requests.splice(0..0, password.map(|password| login(address, Level::Owner, password)));
        requests.push(Request::command(address, vec![0x02]));
    }
    Ok(requests)
}
