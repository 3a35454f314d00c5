#include "store/redis/replay_cache.h"

#include "store/redis/resp.h"

/*
 * A record's score is its expiry. A few other members have negated times as scores, out of the
 * records' way. "since:EPOCH" is when the set began, and "forgotten" keeps dropped records refused
 * when the clock is set back. "resumed" and "resumed:forgotten" are the same for tokens that are
 * dated before the set began, once the operator has said that it began by a fast clock.
 *
 * The script records a use if it has three arguments, and otherwise does the upkeep; one argument
 * resumes tokens first. Redis checks its memory limit at a script's first write only, so a use is
 * refused when Redis is full, while upkeep, which begins by removing, is not.
 */
static const char script[] =
	"local function z(command, ...) return redis.call(command, KEYS[1], ...) end\n"
	"local function note(name) return -(z('ZSCORE', name) or 0) end\n"
	"local replication = redis.call('INFO', 'replication')\n"
	"if not replication:find('role:master', 1, true) then\n"
	" return redis.error_reply('READONLY it is a replica, not the primary')\n"
	"end\n"
	"local replid = replication:match('master_replid:(%x+)')\n"
	"local run_id = redis.call('INFO', 'server'):match('run_id:(%x+)')\n"
	"local epoch = redis.sha1hex(run_id .. replid):sub(1, 16)\n"
	"local time = redis.call('TIME')\n"
	"local now = time[1] * 1000 + math.floor(time[2] / 1000)\n"
	"if not KEYS[1] then return {0, now, 0, epoch, replid, 0} end\n"
	"local since = note('since:' .. epoch)\n"
	"if since == 0 then\n"
	" since = (time[1] + 1) * 1000\n"
	" z('ZREMRANGEBYSCORE', '-inf', 0)\n"
	" z('ZADD', -since, 'since:' .. epoch)\n"
	"end\n"
	"local function period(dated)\n"
	" local resumed = dated < since and note('resumed') or 0\n"
	" if resumed > 0 then return resumed, note('resumed:forgotten') end\n"
	" return since, note('forgotten')\n"
	"end\n"
	"local function review()\n"
	" local last = z('ZREVRANGEBYSCORE', now, 0, 'WITHSCORES', 'LIMIT', 0, 1)[2]\n"
	" if last then\n"
	"  z('ZREMRANGEBYSCORE', 0, now)\n"
	"  z('ZADD', 'LT', -last, 'forgotten')\n"
	"  if note('resumed') > 0 then z('ZADD', 'LT', -last, 'resumed:forgotten') end\n"
	" end\n"
	" return 0\n"
	"end\n"
	"local function claim(digest, dated, expires)\n"
	" if expires <= now then return 3 end\n"
	" if z('ZSCORE', digest) then return 2 end\n"
	" local start, forgotten = period(dated)\n"
	" if dated < start then return 4 end\n"
	" if expires <= forgotten then return 6 end\n"
	" if dated > now then return 5 end\n"
	" z('ZADD', expires, digest)\n"
	" return 1\n"
	"end\n"
	"local next_second = (time[1] + 1) * 1000\n"
	"if #ARGV == 1 and next_second < period(now) then z('ZADD', -next_second, 'resumed') end\n"
	"local verdict = #ARGV == 3 and claim(ARGV[1], ARGV[2] + 0, ARGV[3] + 0) or review()\n"
	"if verdict == 1 then return {verdict, now, since, epoch, replid, 0} end\n"
	"local start, forgotten = period(now)\n"
	"return {verdict, now, start, epoch, replid, math.max(start - now, forgotten - now, 0)}\n";

void replay_cache_write_key(struct buffer *key, struct slice key_prefix, unsigned set)
{
	buffer_add(key, key_prefix);
	buffer_add(key, SLICE("spent:"));
	buffer_add_u8(key, (uint8_t)('0' + set));
}

void replay_cache_write_upkeep(struct buffer *command, struct slice key)
{
	resp_begin_script(command, slice_from(script, sizeof(script) - 1), key, 0);
}

void replay_cache_write_resumption(struct buffer *command, struct slice key)
{
	resp_begin_script(command, slice_from(script, sizeof(script) - 1), key, 1);
	resp_add(command, SLICE("resume"));
}

void replay_cache_write_use(struct buffer *command, struct slice key,
			    const struct replay_entry *use)
{
	resp_begin_script(command, slice_from(script, sizeof(script) - 1), key, 3);
	resp_add(command, slice_from(use->digest, sizeof(use->digest)));
	resp_add_number(command, (uint64_t)use->dated_ms);
	resp_add_number(command, (uint64_t)use->expires_ms);
}

bool replay_cache_read_reply(const redisReply *reply, struct replay_cache_reply *out,
			     struct fault *why)
{
	redisReply **item = reply->element;

	if (reply->type != REDIS_REPLY_ARRAY || reply->elements != 6 ||
	    !redis_reply_is_number(item[0], REPLAY_FORGOTTEN) ||
	    !redis_reply_is_number(item[1], INT64_MAX) ||
	    !redis_reply_is_number(item[2], INT64_MAX) ||
	    redis_reply_text(item[3]).len != EPOCH_CHARS ||
	    redis_reply_text(item[4]).len != REPLICATION_ID_CHARS ||
	    !redis_reply_is_number(item[5], INT64_MAX))
		return refuse(why, FAULT_STORE_UNAVAILABLE, "it does not answer as Redis would");
	*out = (struct replay_cache_reply){
		.status = (enum replay_status)item[0]->integer,
		.now_ms = item[1]->integer,
		.since_ms = item[2]->integer,
		.epoch = redis_reply_text(item[3]),
		.replication_id = redis_reply_text(item[4]),
		.deferred_ms = item[5]->integer,
	};
	return true;
}
