# A Sidekiq application. Run as a script, it submits jobs, which add up their results in a key.
require "sidekiq"

Sidekiq.options[:poll_interval_average] = 0.1

if ENV["SENTINELS"]
  sentinels = ENV["SENTINELS"].split(",").map { |addr| addr.split(":") }.map { |host, port| { host: host, port: port.to_i } }
  Sidekiq.redis = { url: "redis://mymaster", sentinels: sentinels, role: :master }
end

class Square
  include Sidekiq::Worker

  def perform(n)
    Sidekiq.redis { |redis| redis.incrby("total", n * n) }
  end
end

if $PROGRAM_NAME == __FILE__
  (1..19).each { |n| Square.perform_async(n) }
  Square.perform_in(0.2, 20) # goes through the schedule, a sorted set that a script polls
end
