#!lua flags=allow-oom
-- Joins the replicas, or stays among them. Only the server's clock counts, so theirs may differ.
-- KEYS: 1 members (token -> "slot deadline"), 2 the slot given out last
-- ARGV: 1 our token, 2 a token that we give up, 3 milliseconds that a member lives unheard,
--       4 the number of slots, 5 where to start if no slot was ever given, 6 "1" if we must be alone
-- Returns {our slot, how many members, a digest of who they are}

local token, lifetime, slots = ARGV[1], tonumber(ARGV[3]), tonumber(ARGV[4])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)

local function renew(member, slot)
  redis.call('HSET', KEYS[1], member, string.format('%d %.0f', slot, now + lifetime))
end

local ours
local taken, live = {}, { token }
local members = redis.call('HGETALL', KEYS[1])
for i = 1, #members, 2 do
  local member = members[i]
  local slot, deadline = string.match(members[i + 1], '(%d+) (%d+)')
  slot, deadline = tonumber(slot), tonumber(deadline)
  if member == token then
    ours = slot
  elseif member == ARGV[2] or deadline < now or ARGV[6] == '1' then
    redis.call('HDEL', KEYS[1], member)
  else
    -- The server's clock has stepped back; a dead member must not live on for the length of the step.
    if deadline > now + lifetime then renew(member, slot) end
    taken[slot] = true
    live[#live + 1] = member
  end
end

if not ours then
  if #live > slots then return redis.error_reply('ERR every replica slot is taken') end
  ours = tonumber(redis.call('GET', KEYS[2]) or ARGV[5])
  repeat ours = (ours + 1) % slots until not taken[ours]
  redis.call('SET', KEYS[2], ours)
end
renew(token, ours)

table.sort(live)
return { ours, #live, redis.sha1hex(table.concat(live, ' ')) }
