//! Why a call did not send or receive.

use std::error::Error;
use std::fmt::{self, Debug, Display, Formatter};

/// All receivers have gone. It holds the item that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SendError<T>(pub T);

/// Why an item, which it holds, could not be sent at once.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TrySendError<T> {
    /// There is no room.
    Full(T),
    /// All receivers have gone.
    Disconnected(T),
}

/// Why an item, which it holds, could not be sent in time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SendTimeoutError<T> {
    /// No room came free.
    Timeout(T),
    /// All receivers have gone.
    Disconnected(T),
}

/// The channel is empty, and all senders have gone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RecvError;

/// Why no item could be received at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TryRecvError {
    /// There is none now.
    Empty,
    /// There is none, and all senders have gone.
    Disconnected,
}

/// Why no item could be received in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RecvTimeoutError {
    /// None came.
    Timeout,
    /// There is none, and all senders have gone.
    Disconnected,
}

const NO_RECEIVERS: &str = "the channel's receivers have all gone";
const NO_SENDERS: &str = "the channel is empty, and its senders have all gone";

impl<T> SendError<T> {
    /// The item that was not sent.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> Debug for SendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str("SendError(..)")
    }
}

impl<T> Display for SendError<T> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(NO_RECEIVERS)
    }
}

impl<T> Error for SendError<T> {}

impl Display for RecvError {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(NO_SENDERS)
    }
}

impl Error for RecvError {}

/// For an error that is either `$passing`, which another try may get over, or `Disconnected`.
macro_rules! passing_or_disconnected {
    ($name:ident $(<$item:ident>)?, $passing:ident, $is_passing:ident, $text:literal, $gone:ident) => {
        impl$(<$item>)? $name$(<$item>)? {
            #[doc = concat!("Whether it is [`", stringify!($passing), "`](Self::", stringify!($passing), ").")]
            pub fn $is_passing(&self) -> bool {
                matches!(self, Self::$passing { .. })
            }

            /// Whether it is [`Disconnected`](Self::Disconnected).
            pub fn is_disconnected(&self) -> bool {
                !self.$is_passing()
            }

            $(
                /// The item that was not sent.
                pub fn into_inner(self) -> $item {
                    let (Self::$passing(item) | Self::Disconnected(item)) = self;
                    item
                }
            )?
        }

        impl$(<$item>)? Display for $name$(<$item>)? {
            fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                f.write_str(if self.$is_passing() { $text } else { $gone })
            }
        }

        impl$(<$item>)? Error for $name$(<$item>)? {}

        $(
            impl<$item> Debug for $name<$item> {
                fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
                    let name = if self.$is_passing() { stringify!($passing) } else { "Disconnected" };
                    write!(f, "{name}(..)")
                }
            }
        )?
    };
}

passing_or_disconnected!(
    TrySendError<T>,
    Full,
    is_full,
    "the channel is full",
    NO_RECEIVERS
);
passing_or_disconnected!(
    SendTimeoutError<T>,
    Timeout,
    is_timeout,
    "the channel had no room in time",
    NO_RECEIVERS
);
passing_or_disconnected!(
    TryRecvError,
    Empty,
    is_empty,
    "the channel is empty",
    NO_SENDERS
);
passing_or_disconnected!(
    RecvTimeoutError,
    Timeout,
    is_timeout,
    "the channel had no item in time",
    NO_SENDERS
);
