#!lua flags=allow-oom
-- Ends a claim, remembers the bundles that were accepted, and forgets the oldest.
-- KEYS, ARGV and the reply: see lib/memory.lua
-- @include claims
-- Far longer than the lease of claim.lua, since nobody waits for these.
local IDLE_LEASE = 60000

local memory = remember()
-- With no more traffic, nothing else would end the claim of a replica that died.
if memory[3] < 0 and next(claimed_by_others('', IDLE_LEASE)) then memory[3] = now + IDLE_LEASE end
return memory
