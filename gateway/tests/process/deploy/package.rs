//! The Debian package, made from the binary under test and unpacked outside the source.

use super::{QSIGD, service::unit_values, source, succeed};
use crate::support::Lab;

#[test]
#[ignore = "needs dpkg-dev"]
fn the_package_holds_a_gateway_that_runs() {
    let lab = Lab::new();
    let mut build = lab.command(source("deploy/debian/build"));
    let package = succeed(build.args([QSIGD, "."]).env("DPKG_DEB_COMPRESSOR_TYPE", "none"));
    succeed(lab.command("dpkg-deb").args(["--raw-extract", package.trim(), "root"]));
    assert!(lab.read("root/DEBIAN/control").contains(concat!("\nVersion: ", env!("CARGO_PKG_VERSION"), "\n")));

    let start = unit_values("ExecStart").concat().replace("/usr/", "root/usr/").replace("/etc/", "root/etc/");
    let [program, "run", "-c", file] = Vec::from_iter(start.split(' '))[..] else { panic!("{start}") };
    assert!(succeed(lab.command(lab.path(program)).arg("demo")).contains("INVITE + SETUP"));
    succeed(lab.command(lab.path(program)).args(["check", "-c", file]));

    // The unit lets it write nowhere else.
    let configuration = lab.read(file);
    assert!(configuration.contains("data_dir = \"/var/lib/qsigd\"") && configuration.contains("\"unix:/run/qsigd/"));
    assert_eq!(format!("root{}", lab.read("root/DEBIAN/conffiles").trim()), file);

    assert!(succeed(lab.command("zcat").arg("root/usr/share/man/man1/qsigd.1.gz")).contains(".TH"));
    assert!(lab.read("root/usr/share/bash-completion/completions/qsigd").contains("complete -F"));
    assert!(lab.read("root/usr/share/doc/qsigd/docs/troubleshooting.md").contains("QsigdDown"));
}
