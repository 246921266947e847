-- @include memory
local CLAIM_HEAD = '>I6B'

-- Ends the claims that have outlasted two leases. Returns 'b' by each key that others still have in hand.
local function claimed_by_others(token, lease)
  local taken = {}
  local claims = redis.call('HGETALL', CLAIMS)
  for i = 1, #claims, 2 do
    local since, warned = struct.unpack(CLAIM_HEAD, claims[i + 1])
    local overdue = math.abs(now - since) > lease
    if overdue and warned == 1 then
      redis.call('HDEL', CLAIMS, claims[i])
    elseif claims[i] ~= token then
      local theirs = claims[i + 1]:sub(TIME_SIZE + 2)
      -- Redis may have been away for the whole lease, so the owner gets one more from now.
      if overdue then redis.call('HSET', CLAIMS, claims[i], struct.pack(CLAIM_HEAD, now, 1) .. theirs) end
      for _, key in ipairs(split(theirs, 0)) do taken[key] = 'b' end
    end
  end
  return taken
end
