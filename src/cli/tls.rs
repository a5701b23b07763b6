//! How the commands that call a service reach one over HTTPS.

use ureq::tls::TlsConfig;

/// The cryptography is ring's. rustls's usual one, aws-lc, would add post-quantum key exchange, and a minute to the build.
pub fn config() -> TlsConfig {
    #[expect(deprecated, reason = "only for its lack of that key exchange")]
    let provider = rustls::crypto::ring::default_provider();
    TlsConfig::builder().unversioned_rustls_crypto_provider(provider.into()).build()
}
