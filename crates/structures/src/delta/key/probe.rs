//! What a search carries down the tree.

use super::bytes::{bytes_of, is_bytes};
use super::code::Code;
use super::image::Image;
use super::{Prefix, Short, Stored, integer, is_exact, max_head};
use crate::delta::line::Simd;
use crate::delta::primitive::downcast;
use std::borrow::Borrow;
use std::cell::OnceCell;
use std::cmp::Ordering;
use std::ops::Deref;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

/// A gap in the order of keys: just before a key, just after it, or at either end.
pub(in crate::delta) struct Probe<'a, K, Q: ?Sized = K> {
    guide: Guide<'a, K>,
    image: OnceCell<Image>,
    target: Target<'a, K, Q>,
    /// Whether the gap is after the target rather than before it.
    pub(in crate::delta) after: bool,
    pub(in crate::delta) simd: Simd,
}

/// Where a key's heads come from.
enum Guide<'a, K> {
    /// The same in every node. It is `whole` if no other key has it.
    Head {
        head: u64,
        whole: bool,
    },
    Bytes(&'a [u8]),
    /// Most nodes need only the `start` of the key's image.
    Fields {
        start: u128,
        key: &'a K,
        code: &'a Code<K>,
    },
    /// Only `Ord` can place the key.
    None,
}

/// A key as the string that prefixes apply to.
#[derive(Clone, Copy)]
pub(in crate::delta) enum Spelling<'a> {
    Bytes(&'a [u8]),
    Image(Image),
}

impl Deref for Spelling<'_> {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Bytes(bytes) => bytes,
            Self::Image(image) => image.bytes(),
        }
    }
}

enum Target<'a, K, Q: ?Sized> {
    /// Equal to every key with the same head.
    HeadOnly,
    Query(&'a Q),
    Key(&'a K),
}

impl<K: Borrow<Q> + Ord, Q: Ord + ?Sized> Probe<'_, K, Q> {
    #[inline(always)]
    pub(in crate::delta) fn has_head(&self) -> bool {
        is_exact::<K>() || !matches!(self.guide, Guide::None)
    }

    /// The probe's head in a node. `prefix` is not called for integer keys.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn head<'n>(&self, prefix: impl FnOnce() -> &'n Prefix) -> Option<u64> {
        if has_code::<K>()
            && let Guide::Fields { start, key, code } = self.guide
        {
            let prefix = prefix();
            return Some(match prefix.head_from_start(start) {
                Some(head) => head,
                None => self.head_from_image(prefix, key, code),
            });
        }
        match self.guide {
            Guide::Head { head, .. } => Some(head),
            Guide::Bytes(bytes) if is_bytes::<K>() => Some(prefix().head_of(bytes)),
            _ => None,
        }
    }

    /// The head in every node, if no other key has it.
    #[inline(always)]
    pub(in crate::delta) fn whole_head(&self) -> Option<u64> {
        match self.guide {
            Guide::Head { head, whole: true } => Some(head),
            _ => None,
        }
    }

    #[inline(never)]
    fn head_from_image(&self, prefix: &Prefix, key: &K, code: &Code<K>) -> u64 {
        prefix.head_of(self.image.get_or_init(|| code.image(key)).bytes())
    }

    /// Whether only the target has `head`, which is its head in a node with `prefix`.
    #[inline(always)]
    pub(in crate::delta) fn is_all_in(&self, head: u64, prefix: &Prefix) -> bool {
        match self.guide {
            Guide::Head { whole, .. } => whole,
            Guide::Fields { code, .. } => prefix.tells_apart(head, code.bytes()),
            _ => false,
        }
    }

    /// How `key`, which has the probe's head, compares with the target.
    #[inline]
    fn compare_key(&self, key: &K) -> Ordering {
        match self.target {
            Target::HeadOnly => Ordering::Equal,
            Target::Query(query) => key.borrow().cmp(query),
            Target::Key(target) => key.cmp(target),
        }
    }

    /// The same for a key of a leaf.
    #[inline]
    pub(in crate::delta) fn compare(&self, stored: &Stored<K>) -> Ordering {
        match (&self.guide, &self.target, stored.bytes()) {
            (Guide::Bytes(target), _, Some(bytes)) => bytes.cmp(target),
            (_, Target::HeadOnly, _) => Ordering::Equal,
            _ => self.compare_key(&stored.view()),
        }
    }

    /// Whether a key that compares with the target as `order` lies before the gap.
    #[inline(always)]
    pub(in crate::delta) fn passes(&self, order: Ordering) -> bool {
        (order as i8) < i8::from(self.after)
    }

    /// Whether `key`, which has the probe's head, lies before the gap.
    #[inline]
    pub(in crate::delta) fn is_past(&self, key: &K) -> bool {
        self.passes(self.compare_key(key))
    }
}

/// Whether the type is one that might have a [`Code`].
#[inline(always)]
fn has_code<K>() -> bool {
    !is_exact::<K>() && !is_bytes::<K>()
}

/// Makes a tree's probes.
pub(in crate::delta) struct Prober<K> {
    /// An index into [`Simd::ALL`]. All paths agree, so a stale one does no harm.
    simd: AtomicU8,
    /// The user's order-preserving head, for keys that have no other.
    head_of: Option<fn(&K) -> u64>,
    code: OnceLock<Option<Code<K>>>,
}

impl<K> Prober<K> {
    /// It reads as the portable path.
    const UNCHOSEN: u8 = Simd::ALL.len() as u8;

    pub(in crate::delta) const fn new(head_of: Option<fn(&K) -> u64>) -> Self {
        Self {
            simd: AtomicU8::new(Self::UNCHOSEN),
            head_of,
            code: OnceLock::new(),
        }
    }

    /// Takes `simd`, one of [`Simd::supported`], unless a path is chosen already.
    pub(in crate::delta) fn choose(&self, simd: Simd) {
        let _ = (self.simd).compare_exchange(Self::UNCHOSEN, simd as u8, Relaxed, Relaxed);
    }

    #[inline(always)]
    pub(in crate::delta) fn simd(&self) -> Simd {
        Simd::from_index(self.simd.load(Relaxed))
    }

    #[inline(always)]
    fn code(&self) -> Option<&Code<K>> {
        match has_code::<K>() {
            true => self.code.get_or_init(Code::find).as_ref(),
            false => None,
        }
    }

    /// The head of `query`, if it is a key that is no integer but whose head says all the same.
    #[inline(always)]
    pub(in crate::delta) fn number_of<Q: ?Sized>(&self, query: &Q) -> Option<u64>
    where
        K: Borrow<Q>,
    {
        // The size spares larger keys the code for a path that they would hardly ever take.
        if size_of::<K>() > 8 {
            return None;
        }
        // SAFETY: as in `query`.
        let key = unsafe { downcast::<Q, K>(query) }?;
        self.code()
            .filter(|code| code.is_number())
            .map(|code| code.number(key))
    }

    #[inline(always)]
    pub(in crate::delta) fn short<'a>(&'a self, key: &'a K) -> Option<Short<'a, K>> {
        self.short_code().map(|code| Short::new(key, code))
    }

    /// The head of a short key in a node with no prefix. If that is 1 or all ones but one,
    /// this may be 0 or all ones instead.
    #[inline(always)]
    pub(in crate::delta) fn unprefixed_head(&self, key: &K) -> Option<u64> {
        self.short_code().map(|code| code.number(key))
    }

    /// Whether keys are [`Short`].
    #[inline(always)]
    pub(in crate::delta) fn has_short_images(&self) -> bool {
        self.short_code().is_some()
    }

    #[inline(always)]
    fn short_code(&self) -> Option<&Code<K>> {
        self.code()
            .filter(|code| !std::mem::needs_drop::<K>() && matches!(code.bytes(), 9..=16))
    }

    /// Whether a key has one head in all nodes, or at least in all that have no [`Prefix`].
    pub(in crate::delta) fn has_absolute_heads(&self) -> bool {
        is_exact::<K>() || self.code().is_some_and(Code::is_number) || self.has_short_images()
    }

    /// Whether the order of heads rests on a list of fields.
    pub(in crate::delta) fn goes_by_fields(&self) -> bool {
        self.code().is_some()
    }

    /// Whether heads depend on a node's [`Prefix`].
    #[inline]
    pub(in crate::delta) fn uses_prefixes(&self) -> bool {
        is_bytes::<K>() || self.code().is_some_and(|code| !code.is_number())
    }

    #[inline(always)]
    fn probe<'a, Q: ?Sized>(
        &self,
        guide: Guide<'a, K>,
        target: Target<'a, K, Q>,
        after: bool,
    ) -> Probe<'a, K, Q> {
        let simd = self.simd();
        Probe {
            guide,
            image: OnceCell::new(),
            target,
            after,
            simd,
        }
    }

    #[inline]
    pub(in crate::delta) fn head<'a, Q: ?Sized>(&self, head: u64, after: bool) -> Probe<'a, K, Q> {
        let whole = is_exact::<K>();
        self.probe(Guide::Head { head, whole }, Target::HeadOnly, after)
    }

    pub(in crate::delta) fn start<'a, Q: ?Sized>(&self) -> Probe<'a, K, Q> {
        self.head(0, false)
    }

    pub(in crate::delta) fn end<'a, Q: ?Sized>(&self) -> Probe<'a, K, Q> {
        self.head(max_head::<K>(), true)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn key<'a, Q: ?Sized>(
        &'a self,
        key: &'a K,
        after: bool,
    ) -> Probe<'a, K, Q> {
        self.probe(self.guide_of(key), Target::Key(key), after)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(in crate::delta) fn query<'a, Q>(&'a self, query: &'a Q, after: bool) -> Probe<'a, K, Q>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        if is_exact::<K>() {
            return match integer::resolve::<K, Q>(query) {
                Ok(head) => self.head(head, after),
                Err(Some(next_head)) => self.head(next_head, false),
                Err(None) => self.end(),
            };
        }
        let guide = match is_bytes::<K>() {
            // Both types are std's here, and std's `Borrow` keeps the bytes.
            true => bytes_of(query).map(Guide::Bytes),
            // SAFETY: if the types differ in lifetimes at most, coherence allows only
            // the blanket `K: Borrow<K>`, so they do not differ at all.
            false => unsafe { downcast::<Q, K>(query) }.map(|key| self.guide_of(key)),
        };
        self.probe(guide.unwrap_or(Guide::None), Target::Query(query), after)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn guide_of<'a>(&'a self, key: &'a K) -> Guide<'a, K> {
        let head = |head, whole| Guide::Head { head, whole };
        if is_exact::<K>() {
            return head(integer::head_of(key), true);
        }
        match (bytes_of(key), self.code(), self.head_of) {
            (Some(bytes), ..) => Guide::Bytes(bytes),
            (_, Some(code), _) if code.is_number() => head(code.number(key), true),
            (_, Some(code), _) => Guide::Fields {
                start: code.start(key),
                key,
                code,
            },
            (.., Some(head_of)) => head(head_of(key), false),
            _ => Guide::None,
        }
    }

    /// `None` unless keys use prefixes. It runs no code of the user's.
    #[inline]
    pub(in crate::delta) fn spell<'a>(&self, key: &'a K) -> Option<Spelling<'a>> {
        let image = || {
            self.code()
                .filter(|code| !code.is_number())
                .map(|code| code.image(key))
        };
        (bytes_of(key).map(Spelling::Bytes)).or_else(|| image().map(Spelling::Image))
    }

    #[inline]
    pub(in crate::delta) fn spell_stored<'a>(&self, stored: &'a Stored<K>) -> Option<Spelling<'a>> {
        match stored.bytes() {
            Some(bytes) => Some(Spelling::Bytes(bytes)),
            None => self.spell(stored.in_place()?),
        }
    }
}

impl<K> Clone for Prober<K> {
    fn clone(&self) -> Self {
        let simd = AtomicU8::new(self.simd.load(Relaxed));
        Self {
            simd,
            ..Self::new(self.head_of)
        }
    }
}
