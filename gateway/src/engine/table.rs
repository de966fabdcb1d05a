//! A slab whose handles go stale, so that late mail or a late timer cannot reach a slot's next occupant.

use std::ops::Range;

use slab::Slab;

use super::{Handle, ShardId};

pub struct Table<T> {
    shard: ShardId,
    slots: Slab<(u32, T)>,
}

impl<T> Table<T> {
    pub fn new(shard: ShardId) -> Self {
        Self { shard, slots: Slab::new() }
    }

    /// The handle that the next [`insert`](Self::insert) with this nonce will give.
    pub fn next_handle(&self, nonce: u32) -> Handle {
        Handle { shard: self.shard, slot: self.slots.vacant_key() as u32, nonce }
    }

    pub fn insert(&mut self, nonce: u32, value: T) -> Handle {
        Handle { shard: self.shard, slot: self.slots.insert((nonce, value)) as u32, nonce }
    }

    pub fn get(&self, handle: Handle) -> Option<&T> {
        let (nonce, value) = self.slots.get(handle.slot as usize)?;
        (*nonce == handle.nonce && self.shard == handle.shard).then_some(value)
    }

    pub fn get_mut(&mut self, handle: Handle) -> Option<&mut T> {
        let (nonce, value) = self.slots.get_mut(handle.slot as usize)?;
        (*nonce == handle.nonce && self.shard == handle.shard).then_some(value)
    }

    pub fn remove(&mut self, handle: Handle) -> Option<T> {
        self.get(handle)?;
        Some(self.slots.remove(handle.slot as usize).1)
    }

    pub fn handles(&self) -> impl Iterator<Item = Handle> {
        self.slots.iter().map(|(slot, (nonce, _))| Handle { shard: self.shard, slot: slot as u32, nonce: *nonce })
    }

    /// Every slot that is in use is below this.
    pub fn slots(&self) -> usize {
        self.slots.capacity()
    }

    pub fn within(&self, slots: Range<usize>) -> impl Iterator<Item = &T> {
        slots.filter_map(|slot| self.slots.get(slot)).map(|(_, value)| value)
    }

    pub fn len(&self) -> usize {
        self.slots.len()
    }
}
