//! A TCP coupler's configuration registers.

use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

use doorbus::ccid::Error;
use doorbus::ccid::host::{Mode, Request};
use doorbus::ccid::registers::{MAX_PASSWORD, Network, Policy, Register, Setting};
use zeroize::Zeroizing;

use super::host::{Link, LinkArgs, failure};
use crate::failure::{Exit, Failure, Result};
use crate::keyfile;
use crate::output::{self, Fields, Style, Tone};
use crate::values::{Parsed, one_of};

/// Show a coupler's settings, or change them
///
/// A change is stored, and takes effect when the coupler restarts.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  doorbus ccid config tcp://127.0.0.1:3999 --key-file coupler.key
  doorbus ccid config tcp://127.0.0.1:3999 --insecure \\
      --new-key-file coupler.key --policy secure --telnet off --restart")]
pub struct Args {
    #[command(flatten)]
    link: LinkArgs,
    #[command(flatten)]
    changes: Changes,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Changes")]
struct Changes {
    /// The IPv4 address, mask and gateway, joined by commas
    #[arg(long, value_name = "ADDR,MASK[,GATEWAY]", value_parser = network)]
    network: Option<Setting>,
    /// The TCP port
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    tcp_port: Option<u16>,
    /// The key, as `doorbus keygen` makes it
    #[arg(long, value_name = "FILE")]
    new_key_file: Option<PathBuf>,
    /// The least security that a host must use
    #[arg(long, value_parser = one_of(POLICY_NAMES, POLICIES))]
    policy: Option<Policy>,
    /// The Telnet console
    #[arg(long, value_parser = one_of(["on", "off"], [true, false]))]
    telnet: Option<bool>,
    /// The Telnet password, as the file's first line
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Negotiate the Ethernet link, or force 10 Mbit/s half duplex
    #[arg(long, value_parser = one_of(["auto", "10-half"], [false, true]))]
    ethernet: Option<bool>,
    /// Where the coupler is: up to 30 ASCII characters
    #[arg(long, value_name = "TEXT", value_parser = location)]
    location: Option<Setting>,
    /// Apply the changes now and only until the next restart
    #[arg(long, conflicts_with = "restart")]
    temporary: bool,
    /// Restart the coupler afterwards
    #[arg(long)]
    restart: bool,
}

const POLICIES: [Policy; 3] = [Policy::Open, Policy::Authenticated, Policy::Secure];
const POLICY_NAMES: [&str; 3] = ["open", "authenticated", "secure"];

impl Args {
    pub fn run(self, style: Style) -> Result {
        let settings = self.changes.settings()?;
        let link = &mut self.link.connect()?;
        if settings.is_empty() && !self.changes.restart {
            return show(link, style);
        }
        let has_secret = settings.iter().any(|setting| setting.register().is_secret());
        if has_secret && link.host.mode() != Mode::TcpSecure {
            output::warn("the secret travels in clear; do this over a direct cable");
        }
        let temporary = self.changes.temporary;
        for setting in &settings {
            link.require(0, Request::WriteRegister { setting, temporary })?;
            let name = if temporary { "applied" } else { "stored" };
            style.result(name, Tone::Good).setting(setting).print()?;
        }
        if self.changes.restart {
            link.require(0, Request::Restart)?;
            style.result("restarted", Tone::Good).print()?;
        }
        Ok(())
    }
}

impl Changes {
    /// The key comes before the policy that would demand it.
    fn settings(&self) -> Result<Vec<Setting>> {
        let key = self.new_key_file.as_ref().map(|path| keyfile::read_strong(path, false));
        let settings = [
            key.transpose()?.map(Setting::Key),
            self.password_file.as_deref().map(password).transpose()?,
            self.policy.map(Setting::Policy),
            self.telnet.map(|enabled| Setting::Telnet { enabled }),
            self.location.clone(),
            self.ethernet.map(|force_10_half_duplex| Setting::Ethernet { force_10_half_duplex }),
            self.tcp_port.map(Setting::Port),
            self.network.clone(),
        ];
        Ok(settings.into_iter().flatten().collect())
    }
}

fn show(link: &mut Link, style: Style) -> Result {
    let mut settings = Vec::new();
    for register in Register::ALL.into_iter().filter(|register| !register.is_secret()) {
        let value = link.request(0, Request::ReadRegister(register))?;
        match value.and_then(|value| Setting::parse(register, &value).or(Err(Error::BadReply))) {
            Ok(setting) => settings.push(setting),
            Err(error @ (Error::Refused(_) | Error::BadReply)) => {
                output::warn(format_args!(
                    "register {:02X} cannot be read: {error}",
                    register as u8
                ));
            }
            Err(error) => return Err(failure(error)),
        }
    }
    settings.iter().fold(&mut style.result("settings", Tone::Plain), Fields::setting).print()
}

impl Fields {
    pub fn setting(&mut self, setting: &Setting) -> &mut Self {
        match setting {
            Setting::Telnet { enabled } => self.flag("telnet", *enabled),
            Setting::Network(Network { address, mask, gateway }) => self
                .word("address", &address.to_string())
                .word("mask", &mask.to_string())
                .word("gateway", &gateway.to_string()),
            Setting::Port(port) => self.number("tcp_port", *port),
            Setting::Policy(policy) => self
                .word("policy", POLICY_NAMES[POLICIES.partition_point(|weaker| weaker < policy)]),
            Setting::Key(_) => self.word("key", "hidden"),
            Setting::Ethernet { force_10_half_duplex } => {
                self.word("ethernet", if *force_10_half_duplex { "10-half" } else { "auto" })
            }
            Setting::Location(text) => self.text("location", text.as_str()),
            Setting::Password(_) => self.word("password", "hidden"),
        }
    }
}

fn network(text: &str) -> Parsed<Setting> {
    let parts: std::result::Result<Vec<Ipv4Addr>, _> =
        text.split(',').map(|part| part.trim().parse()).collect();
    let network = match parts.as_deref() {
        Ok(&[address, mask]) => Network { address, mask, gateway: Ipv4Addr::UNSPECIFIED },
        Ok(&[address, mask, gateway]) => Network { address, mask, gateway },
        _ => return Err("two or three IPv4 addresses are needed, joined by commas".to_owned()),
    };
    let setting = Setting::Network(network);
    setting.validate().map_err(|_| "no host could reach a coupler with these settings")?;
    Ok(setting)
}

fn location(text: &str) -> Parsed<Setting> {
    Setting::parse(Register::Location, text.as_bytes())
        .or(Err("up to 30 ASCII characters fit".to_owned()))
}

fn password(path: &Path) -> Result<Setting> {
    let mut first = Zeroizing::new(String::new());
    let read = keyfile::each_line(&keyfile::contents(path)?, |number, line| {
        if number == 1 {
            first.push_str(line);
        }
    });
    read.ok()
        .and_then(|()| Setting::parse(Register::Password, first.as_bytes()).ok())
        .filter(|_| !first.is_empty())
        .ok_or_else(|| {
            let message =
                format!("{} must begin with 1 to {MAX_PASSWORD} ASCII characters", path.display());
            Failure::new(Exit::File, message)
        })
}
