//! How the commands that call a service reach one over HTTPS.

use ureq::tls::{Certificate, TlsConfig};

/// The cryptography is ring's. rustls's usual one, aws-lc, would add post-quantum key exchange, and a minute to the build.
pub fn config() -> TlsConfig {
    #[expect(deprecated, reason = "only for its lack of that key exchange")]
    let provider = rustls::crypto::ring::default_provider();
    // The system's authorities include private ones, and the usual public ones serve an image that has none.
    let of_system = rustls_native_certs::load_native_certs().certs;
    let roots = of_system.iter().chain(webpki_root_certs::TLS_SERVER_ROOT_CERTS);
    let roots = roots.map(|root| Certificate::from_der(root).to_owned());
    TlsConfig::builder()
        .root_certs(roots.into())
        .unversioned_rustls_crypto_provider(provider.into())
        .build()
}

/// Why the service's certificate is not trusted, if that is the fault. No retry cures it.
pub fn distrust(error: &ureq::Error) -> Option<String> {
    let cause = match error {
        ureq::Error::Rustls(cause) => cause,
        ureq::Error::Io(error) => error.get_ref()?.downcast_ref()?,
        _ => return None,
    };
    matches!(cause, rustls::Error::InvalidCertificate(_)).then(|| {
        format!("{cause}; add its authority to the system's, or name a file that holds it in SSL_CERT_FILE")
    })
}
