//! The embedded broker. It keeps everything in memory and writes no file.

use super::frames::PACKET_LIMIT;
use crate::config_file::Secret;
use mqtt5::broker::config::{StorageBackend, StorageConfig};
use mqtt5::broker::{BrokerConfig, MqttBroker, PasswordAuthProvider};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

const MOST_CLIENTS: usize = 256;
const SESSION_EXPIRY: Duration = Duration::from_secs(24 * 3600);

/// Returns the address that it got, and the broker's work. It serves once that runs, and frees its
/// port if that is dropped unstarted. With a login, clients need it too.
pub(super) async fn bind(
    address: SocketAddr,
    login: Option<&(Secret, Secret)>,
) -> Result<(SocketAddr, impl Future<Output = ()> + use<>), String> {
    let config = BrokerConfig {
        bind_addresses: vec![address],
        max_clients: MOST_CLIENTS,
        max_packet_size: PACKET_LIMIT,
        session_expiry_interval: SESSION_EXPIRY,
        storage_config: StorageConfig::new().with_backend(StorageBackend::Memory),
        sys_topics_enabled: false,
        ..BrokerConfig::default()
    };
    let mut broker = MqttBroker::with_config(config)
        .await
        .map_err(|error| error.to_string())?;
    if let Some((user, password)) = login {
        let users = PasswordAuthProvider::new().with_anonymous(false);
        users
            .add_user(&user.0, &password.0)
            .map_err(|error| error.to_string())?;
        broker = broker.with_auth_provider(Arc::new(users));
    }
    let bound = broker.local_addr().ok_or("it has no listener")?;
    let run = async move {
        if let Err(error) = broker.run().await {
            tracing::error!("the embedded broker failed: {error}");
        }
    };
    Ok((bound, run))
}
