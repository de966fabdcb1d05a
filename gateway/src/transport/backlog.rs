//! What the kernel says of the datagrams that wait at a socket.
#![allow(unsafe_code)]

use std::{
    mem,
    os::fd::{AsRawFd, BorrowedFd},
    time::{Duration, SystemTime},
};

/// `SIOCGSTAMPNS_NEW` of linux/sockios.h, whose two 64-bit fields are the same on every word size.
const LAST_STAMP: libc::Ioctl = libc::_IOR::<[i64; 2]>(0x89, 0x07);

/// How long ago the datagram last read had arrived. The first call has the kernel begin to stamp them.
pub fn age_of_last(socket: BorrowedFd<'_>) -> Option<Duration> {
    let mut stamp = [0_i64; 2];
    // SAFETY: the request writes two 64-bit integers, which `stamp` has room for.
    let result = unsafe { libc::ioctl(socket.as_raw_fd(), LAST_STAMP, stamp.as_mut_ptr()) };
    let arrived = Duration::new(stamp[0].try_into().ok()?, stamp[1].try_into().ok()?);
    (SystemTime::UNIX_EPOCH + arrived).elapsed().ok().filter(|_| result == 0)
}

pub struct Buffer {
    /// The share of it that is in use.
    pub fill: f32,
    /// Datagrams that did not fit, since the socket was made. It wraps.
    pub dropped: u32,
}

pub fn buffer(socket: BorrowedFd<'_>) -> Option<Buffer> {
    let mut info = [0_u32; libc::SK_MEMINFO_DROPS as usize + 1];
    let mut length = mem::size_of_val(&info) as libc::socklen_t;
    // SAFETY: the kernel writes at most `length` octets, which is the size of `info`.
    let result = unsafe {
        libc::getsockopt(socket.as_raw_fd(), libc::SOL_SOCKET, libc::SO_MEMINFO, info.as_mut_ptr().cast(), &mut length)
    };
    let field = |index: libc::c_int| info[index as usize];
    (result == 0).then(|| Buffer {
        fill: field(libc::SK_MEMINFO_RMEM_ALLOC) as f32 / field(libc::SK_MEMINFO_RCVBUF).max(1) as f32,
        dropped: field(libc::SK_MEMINFO_DROPS),
    })
}

#[cfg(test)]
mod tests {
    use std::{net::UdpSocket, os::fd::AsFd, time::Instant};

    use super::*;

    #[test]
    fn a_datagram_is_as_old_as_its_wait() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        assert_eq!(age_of_last(socket.as_fd()), None);
        let wait = Duration::from_millis(20);
        // The kernel turns stamping on a moment after it is asked to.
        let stamped = (0..200).any(|_| {
            let sent = Instant::now();
            socket.send_to(b"x", socket.local_addr().unwrap()).unwrap();
            std::thread::sleep(wait);
            socket.recv(&mut [0]).unwrap();
            (wait..=sent.elapsed()).contains(&age_of_last(socket.as_fd()).unwrap())
        });
        assert!(stamped);
    }

    #[test]
    fn a_full_buffer_shows_with_what_it_dropped() {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket2::SockRef::from(&socket).set_recv_buffer_size(32 << 10).unwrap();
        assert_eq!(buffer(socket.as_fd()).map(|empty| (empty.fill, empty.dropped)), Some((0.0, 0)));
        for _ in 0..200 {
            socket.send_to(&[0; 1000], socket.local_addr().unwrap()).unwrap();
        }
        let full = buffer(socket.as_fd()).unwrap();
        assert!(full.fill > 0.9 && (100..200).contains(&full.dropped), "{} {}", full.fill, full.dropped);
    }
}
