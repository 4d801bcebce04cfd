//! What to do about the library's errors and warnings, in terms of commands and options.

use anoncert::store::{self, Lack};
use anoncert::{Error, Refusal, Warning, client, service};

/// A warning, with the next step if there is one.
pub fn with_warning(warning: &Warning) -> String {
    match on_warning(warning) {
        Some(advice) => format!("{warning}; {advice}"),
        None => warning.to_string(),
    }
}

/// The next step after an error, if its own text does not have it.
pub fn on_error(error: &anyhow::Error) -> Option<String> {
    if let Some(stored) = error.downcast_ref() {
        return on_stored(stored);
    }
    let of_client = error.downcast_ref().and_then(on_client);
    let of_service = error.downcast_ref().and_then(on_service);
    let of_protocol = error.downcast_ref().and_then(on_protocol);
    of_client.or(of_service).or(of_protocol).map(Into::into)
}

fn on_client(error: &client::Error) -> Option<&'static str> {
    Some(match error {
        client::Error::PlainHttp { .. } => "use https://, or give --plain-http",
        client::Error::NoRoots => "give the server's with --tls-trust",
        _ => return None,
    })
}

fn on_service(error: &service::Error) -> Option<&'static str> {
    Some(match error {
        service::Error::PlainHttp(_) => "give --tls-cert and --tls-key, or --behind-proxy",
        service::Error::AnyDevice => {
            "set some with `anoncert ra policy --enrolment-roots`, or give --allow-any-device"
        }
        service::Error::AllAhead => {
            "set a limit with `anoncert ra policy --ahead`, or give --allow-all-ahead"
        }
        _ => return None,
    })
}

fn on_warning(warning: &Warning) -> Option<&'static str> {
    Some(match warning {
        Warning::VouchesForAll => {
            "take in its last CRL with `anoncert ca merge-crl`, or scope ours with \
             `anoncert ca policy --crl-url`"
        }
        Warning::CaEnds(_) => {
            "its operator must run `anoncert ca renew`, and others take its new public file"
        }
        Warning::CrlDue(_) => "run `anoncert ca crl`",
        Warning::UnpublishedRevocations => "run `anoncert ca crl`",
        Warning::OpenTraces(_) => {
            "ask the RA for its lists, or if it cannot answer, run `anoncert ca \
             close-trace`"
        }
        Warning::UnansweredBatches(_) => {
            "route their answers, or send them again with `anoncert ra batch --again`"
        }
        Warning::EnrolmentCrlDue(_) => "give a new one with --enrolment-crl",
        Warning::Uncovered(_) => {
            "collect its deliveries, and if there are none, run `anoncert device request \
             --follow`"
        }
        Warning::RequestsEnd(_) => {
            "collect its deliveries, and if this stays, run `anoncert device request \
             --follow`"
        }
        Warning::IssuerLimitsPurposes => "`verify --purpose anonymous` is one",
        Warning::NotCertified => "run `anoncert ca certify-ra`, then `anoncert ra install`",
        Warning::DeniedItems(_) => {
            "`anoncert ra list` shows whose. Have the CA allow them and run `anoncert ra \
             batch --again`, or end the request with `anoncert ra close`"
        }
        Warning::LostItems(_) => "end this warning with `anoncert ra acknowledge`",
        Warning::MissedItems(_) => "end this warning with `anoncert ra acknowledge`",
        Warning::OverdueItems(_) => "run `anoncert ra batch`",
        Warning::ItemsLackCrowd(_) => {
            "lower --min-devices, or end the request with `anoncert ra close`"
        }
        Warning::MissingCertificates(_) => {
            "collect the deliveries, or have the RA send their batch again. If it has ended \
             the request, run `anoncert device close`"
        }
        Warning::FilterDue(_) => "run `anoncert ca filter`",
        Warning::RevokedSinceFilter => "run `anoncert ca filter`",
        Warning::IssuedSinceFilter => "run `anoncert ca filter`",
        Warning::ClockJumped(_) => {
            "set it right, or if it is right, run `anoncert ca prune` or `anoncert ra \
             prune` by hand"
        }
        Warning::AllRevoked => "once the RA admits it again, run `anoncert device request`",
        _ => return None,
    })
}

fn on_stored(error: &store::Error) -> Option<String> {
    const TOO_LARGE: &str = "publish a filter with `anoncert ca filter`, or list only those that \
                             start soon, with --horizon";
    Some(match error {
        store::Error::Exists(_) => "choose another name, or give --force to replace it".into(),
        store::Error::NoPassword(_) => "give it with --password-file".into(),
        store::Error::CrlTooLarge { undated: 0, .. } => TOO_LARGE.into(),
        store::Error::CrlTooLarge { undated, .. } => format!(
            "{TOO_LARGE}, after dating the {undated} from an earlier release with \
             `anoncert ca policy --earlier-max-validity`"
        ),
        store::Error::FilterTooLarge { .. } => "write it with --der, or change to a new key".into(),
        store::Error::Directory { lack: Some(lack), .. } => match lack {
            Lack::SetUp(party) => format!("check the path, or run `anoncert {party} init`"),
            Lack::Certification => on_warning(&Warning::NotCertified)?.into(),
            Lack::Ra => "give --direct, or make the device with --ra".into(),
            Lack::Key => "run `anoncert device accept` on its deliveries again".into(),
            _ => return None,
        },
        other => on_protocol(other.protocol()?)?.into(),
    })
}

fn on_protocol(error: &Error) -> Option<&'static str> {
    let what = match error {
        Error::Refused(refusal) => return on_refusal(refusal),
        Error::Invalid { what, .. } => *what,
        _ => return None,
    };
    Some(match what {
        "admission policy" => "give --enrolment-roots too",
        "certificate to trace" => "revoke it with `anoncert ca revoke`",
        "horizon" => "see --horizon and --lifetime",
        "longest validity" => "see --max-validity",
        "RA to revoke" => "--and-issued takes only those that `anoncert ca status` lists",
        "renewal" => "give that with --cert",
        _ => return None,
    })
}

fn on_refusal(refusal: &Refusal) -> Option<&'static str> {
    Some(match refusal {
        Refusal::NoDirectScheme => {
            "give the request to one, or run `anoncert ca policy DIR --allow-direct`"
        }
        Refusal::NothingToBatch | Refusal::UnknownBatch(_) => "see `anoncert ra status`",
        Refusal::TooFewDevices { .. } => "that is --min-devices",
        Refusal::NewerCrl => "take it in first, with `anoncert ca merge-crl`",
        Refusal::UnknownItem(_) => {
            "if its request was pruned, the CA can run `anoncert ca close-trace --item` \
             with this item"
        }
        Refusal::NotTraced => "to take its word, give --untraced",
        Refusal::UnknownRequest(_) | Refusal::NoRequests => "see `anoncert ra list`",
        Refusal::CrowdThinned { .. } => "to send them all the same, give --below-min-devices",
        Refusal::NotOwnRequest(_) => "see `anoncert device status`",
        Refusal::NoOpenTrace(_) => "see `anoncert ca status`",
        _ => return None,
    })
}
