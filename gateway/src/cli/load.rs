//! `qsigd load`: its arguments, and the plan that they make.

use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    net::SocketAddr,
    path::{Path, PathBuf},
    process::ExitCode,
    time::Duration,
};

use anyhow::{Context, bail, ensure};
use clap::value_parser;

use crate::{
    config::{Endpoint, Protocol, Setting, Transport, Value},
    load::{
        self, Local, Target,
        plan::{End, Layout, MAX_OPERATIONS, MAX_RATE, Mix, Plan, Scenario},
        population, setup,
    },
    number::Number,
};

const LONGEST: Duration = Duration::from_secs(86_400);
/// Calls held at once. Each takes some 500 bytes here.
const MAX_HELD: f64 = 10_000_000.0;
const WHERE: &str = "Where (with none of the first four, a gateway of our own on loopback)";

/// Load a gateway or a PBX, playing both of its ends and checking the answers
#[derive(clap::Args)]
pub struct Args {
    /// calls, signed, apdus, updates, roaming, messages, mix, or weights such as calls=3,roaming=1
    #[arg(default_value = "calls")]
    scenario: Mix,
    /// Operations a second; with --find-max, the first rate to try
    #[arg(short, long, default_value_t = 100, value_parser = value_parser!(u32).range(1..=i64::from(MAX_RATE)))]
    rate: u32,
    /// How long to offer them, such as 30s or 10m
    #[arg(short, long, default_value = "10s", value_parser = time, value_name = "TIME")]
    duration: Duration,
    /// Search for the highest rate that is held for --duration with no failure
    #[arg(long, conflicts_with_all = ["allow_refusals", "linger"])]
    find_max: bool,
    /// Offer this higher rate in the middle third of the run, and report the recovery. Refusals then pass
    #[arg(long, conflicts_with = "find_max", value_name = "RATE", value_parser = value_parser!(u32).range(1..=i64::from(MAX_RATE)))]
    surge: Option<u32>,
    /// How long each call lasts
    #[arg(long, default_value = "0s", value_parser = time, value_name = "TIME")]
    hold: Duration,
    /// An answer that takes longer is a failure
    #[arg(long, default_value = "10s", value_parser = time, value_name = "TIME")]
    timeout: Duration,
    /// Pass even if the gateway refuses work with 503, cause 42 or cause 34
    #[arg(long)]
    allow_refusals: bool,
    /// Also read each plain SIP message with rsip, and verify every signature
    #[arg(long)]
    verify: bool,
    /// At the end, wait until the gateway has let go of its cleared legs too (about 32 s)
    #[arg(long)]
    linger: bool,

    /// How many users roam
    #[arg(help_heading = "Roaming", long, default_value_t = 10_000, value_parser = value_parser!(u32).range(1..=3_000_000))]
    users: u32,
    /// Among how many Visitors. Each keeps a connection; APDUs and messages use as many
    #[arg(help_heading = "Roaming", long, default_value_t = 200, value_parser = value_parser!(u16).range(2..=1000))]
    visitors: u16,
    /// Decides the users' keys and what they do
    #[arg(help_heading = "Roaming", long, default_value_t = 1)]
    seed: u64,
    /// The morning rush: registrations make the first tenth of the run this many times as busy
    #[arg(help_heading = "Roaming", long, default_value_t = 3, value_name = "TIMES", value_parser = value_parser!(u8).range(1..=10))]
    rush: u8,
    /// The number of the Home and Service Centre
    #[arg(help_heading = "Roaming", long, default_value = "7000", value_name = "NUMBER")]
    home: Number,

    /// The gateway's SIP address, such as 192.0.2.1:5060 or tcp://192.0.2.1:5060
    #[arg(help_heading = WHERE, long, value_parser = setting::<Endpoint>, value_name = "ADDRESS")]
    target: Option<Endpoint>,
    /// Our calling end: an address, or a line such as unix:pbx.sock [default: 127.0.0.2:5070]
    #[arg(help_heading = WHERE, long, value_name = "END")]
    caller: Option<String>,
    /// Our called end [default: 127.0.0.3:5080]
    #[arg(help_heading = WHERE, long, value_name = "END")]
    callee: Option<String>,
    /// Our end for roaming and messages, over sip-q or a line [default: 127.0.0.4:5090]
    #[arg(help_heading = WHERE, long, value_name = "END")]
    visitor: Option<String>,
    /// sip, sip-q, sip-i or qsig [default: sip, or sip-q for apdus]
    #[arg(help_heading = WHERE, short, long, value_parser = setting::<Protocol>)]
    protocol: Option<Protocol>,
    /// The callee's protocol, if it is another
    #[arg(help_heading = WHERE, long, value_parser = setting::<Protocol>, value_name = "PROTOCOL")]
    callee_protocol: Option<Protocol>,
    /// Our side of a line
    #[arg(help_heading = WHERE, long, default_value = "user", value_parser = ["user", "network"])]
    side: String,
    /// The target's process on this machine, to report its CPU and memory with its children's
    #[arg(help_heading = WHERE, long, value_parser = value_parser!(u32).range(1..))]
    pid: Option<u32>,
    /// The admin port of a target that is a qsigd, to check that nothing stays active
    #[arg(help_heading = WHERE, long, value_name = "ADDRESS")]
    admin: Option<SocketAddr>,
    /// The certificate that the target signs calls with
    #[arg(help_heading = WHERE, long, value_name = "FILE")]
    certificate: Option<PathBuf>,

    /// Its caller trunk's max_calls_per_second. Refusals then pass, but for --find-max
    #[arg(help_heading = "Our own gateway", long, value_name = "RATE", value_parser = value_parser!(u32).range(1..=10_000_000))]
    limit: Option<u32>,
    /// Its node.max_queue_delay: how far it may fall behind before it refuses new calls
    #[arg(help_heading = "Our own gateway", long, value_parser = time, value_name = "TIME")]
    max_queue_delay: Option<Duration>,
    /// Its shards. It is pinned to as many processors if there are more, and we take the rest
    #[arg(help_heading = "Our own gateway", long, default_value_t = 1, value_parser = value_parser!(u8).range(1..))]
    shards: u8,
    /// Leave both on every processor
    #[arg(help_heading = "Our own gateway", long)]
    no_pin: bool,

    /// Print the report as JSON, with each second's figures
    #[arg(help_heading = "Output", long)]
    json: bool,
    /// Also write the report as one page with plots
    #[arg(help_heading = "Output", long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Only write the users to a new file, for `qsigd users import`
    #[arg(help_heading = "Output", long, value_name = "CSV", conflicts_with_all = ["json", "html", "write_gateway"])]
    write_users: Option<PathBuf>,
    /// Only write the configuration, users and key of a qsigd that would suit this run as its target
    #[arg(help_heading = "Output", long, value_name = "FOLDER", conflicts_with_all = ["json", "html"])]
    write_gateway: Option<PathBuf>,
}

fn setting<T: Setting>(text: &str) -> Result<T, String> {
    T::read(&Value::String(text.into()))
}

fn time(text: &str) -> Result<Duration, String> {
    Some(setting(text)?).filter(|time| *time <= LONGEST).ok_or_else(|| "the limit is 24h".into())
}

pub fn run(args: &Args) -> anyhow::Result<ExitCode> {
    if let Some(file) = &args.write_users {
        return args.write_users(file).map(|()| ExitCode::SUCCESS);
    }
    if let Some(directory) = &args.write_gateway {
        return args.write_gateway(directory).map(|()| ExitCode::SUCCESS);
    }
    let (plan, mut target) = args.aim()?;
    // Opened now, so that a long run does not end in a file that cannot be written, and emptied only then.
    let open = |path: &PathBuf| {
        File::options().append(true).create(true).open(path).with_context(|| format!("cannot write {}", path.display()))
    };
    let page = args.html.as_ref().map(open).transpose()?;
    if let Target::Local(local) = &mut target {
        local.prepare(&plan, args.shards.into(), !args.no_pin)?;
    }
    let report = if args.find_max { load::find_max(&plan, &target) } else { load::run(&plan, &target) }?;
    let written = page.map(|mut page| page.set_len(0).and_then(|()| page.write_all(report.to_html().as_bytes())));
    let text = if args.json { serde_json::to_string_pretty(&report)? + "\n" } else { report.to_string() };
    let printed = std::io::stdout().write_all(text.as_bytes());
    written.transpose().map_err(|why| anyhow::anyhow!("cannot write the page: {why}"))?;
    // A failure must show in the status even if nobody reads to the end.
    if report.passed { Ok(printed.map(|()| ExitCode::SUCCESS)?) } else { Ok(ExitCode::FAILURE) }
}

impl Args {
    fn write_users(&self, file: &Path) -> anyhow::Result<()> {
        let written = population::write_csv(self.seed, self.users, BufWriter::new(setup::create(file)?));
        if written.is_err() {
            let _ = fs::remove_file(file);
        }
        written.with_context(|| format!("cannot write {}", file.display()))
    }

    fn write_gateway(&self, directory: &Path) -> anyhow::Result<()> {
        let plan = self.plan(self.given_layout()?, None)?;
        fs::create_dir_all(directory).with_context(|| format!("cannot make {}", directory.display()))?;
        setup::write(&plan, directory, self.shards.into())?;
        let (config, users) = (directory.join(setup::CONFIG), directory.join("users.csv"));
        let mut out = std::io::stdout();
        if plan.mix.has_users() {
            self.write_users(&users)?;
            writeln!(out, "qsigd users import -c {} {}", config.display(), users.display())?;
        }
        Ok(writeln!(out, "qsigd run -c {}", config.display())?)
    }

    fn aim(&self) -> anyhow::Result<(Plan, Target)> {
        if self.target.is_none() && [&self.caller, &self.callee, &self.visitor].iter().all(|end| end.is_none()) {
            let is_clean = self.pid.is_none() && self.admin.is_none() && self.certificate.is_none();
            ensure!(is_clean, "--pid, --admin and --certificate describe a target; give --target too");
            let local = Local::new()?;
            let plan = self.plan(self.local_layout(&local), Some(local.path(setup::CERTIFICATE)))?;
            return Ok((plan, Target::Local(local)));
        }
        ensure!(self.limit.is_none(), "--limit is for our own gateway; set the target's, and give --allow-refusals");
        ensure!(self.max_queue_delay.is_none(), "--max-queue-delay is for our own gateway; set the target's");
        let plan = self.plan(self.given_layout()?, self.certificate.clone())?;
        ensure!(
            self.target.is_some() || plan.ends().all(|(_, end)| end.address().is_none()),
            "an end that is not a line needs --target"
        );
        ensure!(!plan.mix.is_signed() || self.certificate.is_some(), "signed calls need the target's --certificate");
        ensure!(!self.linger || self.admin.is_some(), "--linger needs the target's --admin port");
        Ok((plan, Target::Given(self.pid)))
    }

    /// Of the caller, the callee and the Visitors.
    fn protocols(&self) -> [Protocol; 3] {
        let usual = if self.scenario.has_any(&[Scenario::Apdus]) { Protocol::SipQ } else { Protocol::Sip };
        let caller = self.protocol.unwrap_or(usual);
        [caller, self.callee_protocol.unwrap_or(caller), if caller == Protocol::Qsig { caller } else { Protocol::SipQ }]
    }

    fn local_layout(&self, local: &Local) -> Layout {
        let [caller, callee, visitor] = self.protocols();
        Layout {
            gateway: Endpoint { transport: Transport::Udp, address: local.address(1) },
            admin: Some(local.admin_address()),
            caller: local.end(caller, 2),
            callee: local.end(callee, 3),
            visitor: local.end(visitor, 4),
            is_network: self.side == "network",
        }
    }

    fn given_layout(&self) -> anyhow::Result<Layout> {
        let loopback = |host, port| SocketAddr::from(([127, 0, 0, host], port));
        let gateway = self.target.unwrap_or(Endpoint { transport: Transport::Udp, address: loopback(1, 5060) });
        ensure!(!gateway.transport.is_secure(), "--target must be udp or tcp");
        let [caller, callee, visitor] = self.protocols();
        Ok(Layout {
            gateway,
            admin: self.admin,
            caller: end(self.caller.as_deref(), caller, loopback(2, 5070)).context("--caller")?,
            callee: end(self.callee.as_deref(), callee, loopback(3, 5080)).context("--callee")?,
            visitor: end(self.visitor.as_deref(), visitor, loopback(4, 5090)).context("--visitor")?,
            is_network: self.side == "network",
        })
    }

    fn plan(&self, layout: Layout, certificate: Option<PathBuf>) -> anyhow::Result<Plan> {
        let plan = Plan {
            mix: self.scenario.clone(),
            layout,
            rate: self.rate,
            duration: self.duration,
            hold: self.hold,
            timeout: self.timeout,
            rush: self.rush,
            surge: self.surge,
            users: self.users,
            visitors: self.visitors,
            seed: self.seed,
            home: self.home,
            certificate: certificate.filter(|_| self.scenario.is_signed()),
            limit: self.limit,
            max_queue_delay: self.max_queue_delay,
            allow_refusals: !self.find_max && (self.allow_refusals || self.limit.is_some() || self.surge.is_some()),
            verify: self.verify,
            linger: self.linger,
        };
        check(&plan).map(|()| plan)
    }
}

fn end(text: Option<&str>, protocol: Protocol, usual: SocketAddr) -> anyhow::Result<End> {
    let Some(text) = text.map(str::trim) else { return Ok(End::Sip(protocol, usual)) };
    match (text.parse(), text.split_once(':')) {
        (Ok(address), _) => Ok(End::Sip(protocol, address)),
        (_, Some(("unix", path))) => Ok(End::Line(format!("unix:{}", std::path::absolute(path)?.display()))),
        (_, Some(("dahdi" | "cesopsn", _))) => Ok(End::Line(text.into())),
        _ => {
            bail!("{text:?} is neither an address and port, such as 192.0.2.2:5070, nor a line, such as unix:pbx.sock")
        }
    }
}

fn check(plan: &Plan) -> anyhow::Result<()> {
    let Plan { mix, layout, .. } = plan;
    let (rate, gateway) = (f64::from(plan.surge.unwrap_or(plan.rate)), layout.gateway.address.ip());
    if let Some(surge) = plan.surge {
        ensure!(surge > plan.rate, "--surge must be above --rate");
        ensure!(plan.duration >= Duration::from_secs(6), "--surge needs a --duration of 6s or more");
    }
    ensure!(!plan.duration.is_zero() && !plan.timeout.is_zero(), "--duration and --timeout must be above 0");
    ensure!(
        rate * plan.duration.as_secs_f64() <= MAX_OPERATIONS as f64,
        "a run has at most {MAX_OPERATIONS} operations"
    );
    ensure!(
        rate * plan.hold.min(plan.duration).as_secs_f64() <= MAX_HELD,
        "at most {MAX_HELD} calls can be held at once"
    );
    ensure!(!plan.home.digits().is_empty(), "--home needs digits");
    ensure!(plan.limit.is_none() || mix.crosses(), "--limit is on the caller's trunk, which {mix} does not use");
    ensure!(!mix.is_signed() || layout.callee.signature().is_some(), "signed calls need a callee on sip or sip-i");
    let carries_qsig = layout.caller.protocol().carries_qsig() && layout.callee.protocol().carries_qsig();
    ensure!(!mix.has_any(&[Scenario::Apdus]) || carries_qsig, "apdus need sip-q or a line at both ends");
    ensure!(!gateway.is_unspecified() && !gateway.is_multicast(), "--target must be one host's address");
    for (name, end) in plan.ends() {
        let End::Sip(protocol, address) = *end else { continue };
        ensure!(protocol.is_over_sip(), "{protocol} needs a line; give one, such as --{name} unix:pbx.sock");
        let (ip, is_whole) = (address.ip(), !address.ip().is_unspecified() && address.port() != 0);
        let reaches = ip.is_ipv4() == gateway.is_ipv4() && (gateway.is_loopback() || !ip.is_loopback());
        ensure!(
            is_whole && reaches,
            "{gateway} cannot send to {address}; give --{name} an address and port of ours that it can"
        );
    }
    Ok(())
}
