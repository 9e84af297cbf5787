package bench

import (
	"crypto/sha1"
	"fmt"
	"slices"

	"ebb/internal/tools/bench/results"
)

const scriptPipeline = 16

// limiterScript counts requests in a fixed window.
const limiterScript = `
local count = redis.call('INCR', KEYS[1])
if count == 1 then
	redis.call('PEXPIRE', KEYS[1], ARGV[1])
end
return count`

// bucketScript refills a token bucket by the time that has passed, and takes a token if there is one.
const bucketScript = `
local capacity, rate, now = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local bucket = redis.call('HMGET', KEYS[1], 'tokens', 'at')
local tokens, at = tonumber(bucket[1]) or capacity, tonumber(bucket[2]) or now
tokens = math.min(capacity, tokens + math.max(0, now - at) * rate / 1000)
local allowed = 0
if tokens >= 1 then
	tokens, allowed = tokens - 1, 1
end
redis.call('HSET', KEYS[1], 'tokens', tokens, 'at', now)
redis.call('PEXPIRE', KEYS[1], 600000)
return {allowed, math.floor(tokens)}`

// jobScript notes an attempt in a job, and stores it.
const jobScript = `
local job = cjson.decode(ARGV[1])
job.attempts = job.attempts + 1
job.worker = ARGV[2]
job.tags[#job.tags + 1] = 'retried'
local encoded = cjson.encode(job)
redis.call('SET', KEYS[1], encoded)
return #encoded`

const job = `{"id":48213,"queue":"mail","attempts":0,"tags":["welcome","eu"],"args":{"to":"user@example.com","template":"hello","delay":1.5}}`

const loopScript = `
local sum = 0
for i = 1, 1000 do
	sum = sum + i * 2 % 7
end
return sum`

// scriptWorkloads run the kinds of script that applications use most.
func scriptWorkloads() []Workload {
	row := func(name, summary string, limit float64, quota int, source string, args ...string) Workload {
		l := load{
			command:  slices.Concat([]string{"EVALSHA", fmt.Sprintf("%x", sha1.Sum([]byte(source)))}, args),
			pipeline: scriptPipeline, quota: quota, sparse: true,
			prepare: func(t *trial, _ int) error {
				_, err := t.do("SCRIPT", "LOAD", source)
				return err
			},
		}
		return Workload{
			Name: name, Summary: fmt.Sprintf("%s, 50 clients, pipeline %d", summary, scriptPipeline),
			topic: "scripts", targets: results.Targets{cpuPerRequest: results.TimesBestPeer(limit)}, run: l.run,
		}
	}
	return []Workload{
		row("script-limiter", "a rate limiter of INCR and PEXPIRE", 1, 200_000, limiterScript, "1", randomKey, "600000"),
		row("script-bucket", "a token bucket in a hash", 1, 100_000, bucketScript, "1", randomKey, "100", "10", randomInt),
		row("script-json", "a small JSON job decoded, extended, encoded and stored", 1.2, 70_000, jobScript, "1", randomKey, job, "worker-7"),
		row("script-loop", "1,000 rounds of arithmetic", 2, 40_000, loopScript, "0"),
	}
}
