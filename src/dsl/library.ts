// The components that every model can use, written in the language. Each is parsed only when a model uses it.

const level = `
# A random walk.
component level(sd) {
  param sd > 0
  state level
  level[1] ~ diffuse
  level[t] ~ normal(level[t-1], sd)
}`;

const trend = `
# A level whose slope is a random walk too.
component trend(sd_level, sd_slope) {
  param sd_level, sd_slope > 0
  state trend, slope
  trend[1] ~ diffuse
  slope[1] ~ diffuse
  trend[t] ~ normal(trend[t-1] + slope[t-1], sd_level)
  slope[t] ~ normal(slope[t-1], sd_slope)
}`;

const damped_trend = `
# A level whose slope dies away.
component damped_trend(damping, sd_level, sd_slope) {
  param damping in (0, 1) = 0.9
  param sd_level, sd_slope > 0
  state damped_trend, slope
  damped_trend[1] ~ diffuse
  slope[1] ~ stationary
  damped_trend[t] ~ normal(damped_trend[t-1] + slope[t-1], sd_level)
  slope[t] ~ normal(damping * slope[t-1], sd_slope)
}`;

const seasonal = `
# An effect for each step of the period. Those of one period sum to noise.
component seasonal(period, sd) {
  require(period >= 2 and period == round(period), "the period must be a whole number, 2 or more; 'harmonics' takes any")
  param sd > 0
  state seasonal
  seasonal[1] ~ diffuse
  seasonal[t] ~ normal(-sum(seasonal[t - period + 1 : t - 1]), sd)
}`;

const harmonics = `
# A season made of sine waves. The period need not be whole.
component harmonics(period, count, sd) {
  const count = floor(period / 2)
  require(period >= 2, "the period must be 2 or more")
  require(count >= 1 and count == round(count) and count <= period / 2, "the count must be a whole number from 1 to half the period")
  # The wave that changes sign at every step has no sine part.
  const sines = count - (count == period / 2)
  const angles = [2 * pi * j / period for j in 1:count]
  param sd > 0
  state _cos: vector[count]
  state _sin: vector[sines]
  let _from_sin[t] = [if j <= sines then sin(angles[j]) * _sin[t-1][j] else 0 for j in 1:count]
  _cos[1] ~ diffuse
  _sin[1] ~ diffuse
  _cos[t] ~ normal(cos(angles) .* _cos[t-1] + _from_sin[t], sd)
  _sin[t] ~ normal(cos(angles[1:sines]) .* _sin[t-1] - sin(angles[1:sines]) .* _cos[t-1][1:sines], sd)
  let harmonics[t] = sum(_cos[t])
}`;

const cycle = `
# A wave whose size and phase wander.
component cycle(period, damping, sd) {
  param period > 2 = 20
  param damping in (0, 1) = 0.9
  param sd > 0
  state cycle, _partner
  let turn = 2 * pi / period
  cycle[1] ~ stationary
  _partner[1] ~ stationary
  cycle[t] ~ normal(damping * (cos(turn) * cycle[t-1] + sin(turn) * _partner[t-1]), sd)
  _partner[t] ~ normal(damping * (cos(turn) * _partner[t-1] - sin(turn) * cycle[t-1]), sd)
}`;

const arima = `
# ARIMA(p, d, q), with a seasonal part (P, D, Q) if a period is given.
component arima(p, d, q, P, D, Q, period, ar, ma, seasonal_ar, seasonal_ma, sd) {
  const p = 0
  const d = 0
  const q = 0
  const P = 0
  const D = 0
  const Q = 0
  const period = 1
  const orders = [p, d, q, P, D, Q]
  require(min(orders) >= 0 and min(orders == round(orders)), "the orders must be whole numbers, 0 or more")
  require(P + D + Q == 0 or period >= 2 and period == round(period), "a seasonal part needs a whole period, as in 'period: 12'")
  param ar: stable[p]
  param ma: invertible[q]
  param seasonal_ar: stable[P]
  param seasonal_ma: invertible[Q]
  param sd > 0

  # Polynomials in the lag, as vectors that begin with the constant 1.
  fn polynomial(terms, step) = [if mod(i, step) > 0 then 0 else concat(1, terms)[i / step + 1] for i in 0:step * length(terms)]
  fn differences(count, step) = if count == 0 then [1] else convolve(polynomial([-1], step), differences(count - 1, step))
  let autoregression = convolve(if p > 0 then polynomial(-ar, 1) else [1], if P > 0 then polynomial(-seasonal_ar, period) else [1])
  let average = convolve(if q > 0 then polynomial(ma, 1) else [1], if Q > 0 then polynomial(seasonal_ma, period) else [1])
  const differencing = convolve(differences(d, 1), differences(D, period))
  const ar_lags = p + P * period
  const ma_lags = q + Q * period
  const sum_lags = d + D * period

  # One autoregression carries both parts: the ARMA series is a moving average of it.
  state _driver
  state _summed: vector[min(sum_lags, 1)]
  _driver[1] ~ stationary
  _driver[t] ~ normal(if ar_lags > 0 then -dot(autoregression[2 : ar_lags + 1], lags(_driver, ar_lags)) else 0, sd)
  let _arma[t] = _driver[t] + (if ma_lags > 0 then dot(average[2 : ma_lags + 1], lags(_driver, ma_lags)) else 0)
  _summed[1] ~ diffuse
  _summed[t] = _arma[t] - dot(differencing[2 : sum_lags + 1], flatten(lags(_summed, sum_lags)))
  let arima[t] = if sum_lags > 0 then _summed[t][1] else _arma[t]
}`;

const ets = `
# Exponential smoothing: one error moves the series, its level, and any slope and season.
component ets(trend, damped, period, alpha, beta, gamma, damping, sd) {
  const damped = 0
  const trend = damped
  const period = 1
  require((trend == 0 or trend == 1) and (damped == 0 or damped == trend), "trend and damped are 0 or 1, and only a trend can be damped")
  require(period >= 1 and period == round(period), "the period must be a whole number; 'harmonics' takes any")
  const seasons = period > 1
  param alpha in (0, 1) = 0.3
  param beta: vector[trend] in (0, 1) = 0.1
  param gamma: vector[seasons] in (0, 1) = 0.1
  param damping: vector[damped] in (0, 1) = 0.9
  param sd > 0

  # The level, the slope and the season are as they stood before the row's error.
  state _error, level
  state _steady: vector[trend - damped]
  state _fading: vector[damped]
  state _season: vector[period - 1]
  let slope[t] = (if damped then sum(_fading[t]) else if trend then sum(_steady[t]) else 0)
  let season[t] = if seasons then _season[t][1] else 0
  let _turn[t] = if trend then alpha * sum(beta) * _error[t-1] else 0
  let _shift[t] = if seasons then (1 - alpha) * sum(gamma) * _error[t-1] else 0
  _error[1] ~ stationary
  level[1] ~ diffuse
  _steady[1] ~ diffuse
  _fading[1] ~ stationary
  _season[1] ~ diffuse
  _error[t] ~ normal(0, sd)
  level[t] = level[t-1] + slope[t-1] + alpha * _error[t-1] + _shift[t] / period
  _steady[t] = _steady[t-1] + _turn[t]
  _fading[t] = sum(damping) * (_fading[t-1] + _turn[t])
  # The effects of this row and the next ones. That of the row before makes them sum to 0.
  _season[t] = concat(_season[t-1], -sum(_season[t-1]))[2:period] - _shift[t] / period
  let ets[t] = level[t] + slope[t] + season[t] + _error[t]
}`;

const autoregression = `
# A stationary vector autoregression. The columns of A multiply the latest values first.
component var(size, order, A, Q) {
  const order = 1
  param A: matrix[size, size * order] = 0
  param Q: cov[size]
  state var: vector[size]
  var[1] ~ stationary
  var[t] ~ mvnormal(A * flatten(lags(var, order)), Q)
}`;

const regression = `
# The effect of regressors whose coefficients drift. With 'sd: 0' they are fixed.
component regression(x, sd) {
  param sd: vector[length(x[t])] > 0
  state coefficients: vector[length(x[t])]
  coefficients[1] ~ diffuse
  coefficients[t] ~ normal(coefficients[t-1], sd)
  let regression[t] = dot(coefficients[t], flatten(x[t]))
}`;

const factor = `
# Several series driven by a few autoregressive factors. Series i loads only on the first i of them.
component factor(size, count, loadings, persistence) {
  const count = 1
  require(count >= 1 and count <= size, "the count of factors must be from 1 to the number of series")
  # The free loadings, column by column.
  param loadings: vector[size * count - count * (count - 1) / 2]
  param persistence: vector[count] in (-1, 1) = 0.5
  fn position(i, j) = (j - 1) * size - (j - 1) * j / 2 + i
  let matrix = [[if j <= i then loadings[position(i, j)] else 0 for j in 1:count] for i in 1:size]
  state factors: vector[count]
  factors[1] ~ stationary
  factors[t] ~ normal(persistence .* factors[t-1], 1)
  let factor[t] = matrix * factors[t]
}`;

const constant_velocity = `
# A position whose velocity is Brownian, sampled exactly at steps of dt.
component constant_velocity(size, sd, dt) {
  const size = 1
  const dt = 1
  param sd > 0
  state constant_velocity, velocity: vector[size]
  constant_velocity[1] ~ diffuse
  velocity[1] ~ diffuse
  velocity[t] ~ normal(velocity[t-1], sd * sqrt(dt))
  let _travel[t] = dt * (velocity[t-1] + velocity[t]) / 2
  constant_velocity[t] ~ normal(constant_velocity[t-1] + _travel[t], sd * sqrt(dt^3 / 12))
}`;

const matern = `
# A Gaussian process over the time column, with a Matérn kernel; or a vector of independent ones.
component matern(nu, range, sd, size) {
  const nu = 5 / 2
  const size = 1
  require(nu == 1 / 2 or nu == 3 / 2 or nu == 5 / 2, "nu must be 1/2, 3/2 or 5/2")
  require(size >= 1 and size == round(size), "the size must be a whole number, 1 or more")
  require(length(range) == 1 or length(range) == size, "the range must be one number, or one for each process")
  require(length(sd) == 1 or length(sd) == size, "sd must be one number, or one for each process")
  param range, sd > 0

  # Each of m + 1 stages relaxes towards the one before it, and the last is the process.
  const m = nu - 1 / 2
  const top = 2 * m + 1
  fn factorial(k) = if k <= 1 then 1 else k * factorial(k - 1)
  fn overlap(i, j) = factorial(i + j) / (factorial(i) * factorial(j) * 2^(i + j))
  fn spread(i, j) = overlap(i, j) / overlap(m, m)
  fn each(x) = if length(x) == 1 then sum(x) else x
  let _step[t] = sqrt(2 * nu) * elapsed[t] ./ each(range)
  let _decay[t] = exp(-_step[t])
  fn stage(chain, i) = chain[i * size + 1 : (i + 1) * size]
  fn carried(i, j) = _decay[t] .* _step[t].^(i - j) / factorial(i - j) .* stage(_chain[t-1], j)
  fn arriving(i, j) = if j == 0 then carried(i, 0) else arriving(i, j - 1) + carried(i, j)

  # The noise is a sum of Poisson tails. Subtracting from the long-run covariance would lose it for short steps.
  let _chances[t] = [_decay[t].^2 .* (2 * _step[t]).^k * (1 / factorial(k)) for k in 0:top]
  fn series(x, k) = if k > top + 24 then 1 else 1 + (1 / k) * x .* series(x, k + 1)
  fn below(k) = if k == 0 then 0 else below(k - 1) + _chances[t][k]
  let _short[t] = _chances[t][top + 1] .* series(2 * min(_step[t], 1), top + 1)
  let _tail[t] = (_step[t] < 1) .* _short[t] + (_step[t] >= 1) .* (1 - below(top))
  fn tail(k) = if k == top then _tail[t] else _chances[t][k + 1] + tail(k + 1)
  fn noise(i, j) = spread(i, j) * tail(i + j + 1)

  # The chain holds all the processes stage by stage, so a covariance has a diagonal block for each pair of stages.
  fn block(entry, i, j) = diag(entry(i, j) .* ones(size))
  fn strip(entry, i, j) = if j == m then block(entry, i, j) else concat(block(entry, i, j), strip(entry, i, j + 1))
  fn blocks(entry, i) = if i == m then strip(entry, i, 0)' else concat(strip(entry, i, 0)', blocks(entry, i + 1))

  state _chain: vector[(m + 1) * size]
  _chain[1] ~ mvnormal(0, blocks(spread, 0))
  _chain[t] ~ mvnormal(flatten([arriving(i, i) for i in 0:m]), blocks(noise, 0))
  let matern[t] = each(sd) .* each(stage(_chain[t], m))
}`;

const gppca = `
# Several series driven by a few independent Gaussian processes, which have one kernel between them or one each.
component gppca(size, count, kernels, nu, loadings, range, sd) {
  const count = 1
  const kernels = count
  const nu = 5 / 2
  require(count >= 1 and count <= size, "the count of factors must be from 1 to the number of series")
  require(kernels == 1 or kernels == count, "kernels must be 1, for a shared kernel, or the count of factors")
  param loadings: matrix[size, count]
  param range, sd: vector[kernels] > 0
  use factors = matern(nu, range, sd, size: count)
  let gppca[t] = loadings * flatten(factors[t])
}`;

const pink = `
# 1/f drift: a sum of autoregressions of equal variance, whose timescales are spaced geometrically.
component pink(size, amplitude, shortest, longest, count, dt) {
  const size = 1
  const shortest = 2
  const longest = 800
  const count = 10
  const dt = 1
  require(count >= 1 and count == round(count), "the count of timescales must be a whole number, 1 or more")
  require(shortest > 0 and longest >= shortest, "the timescales must be above 0, with 'shortest' at most 'longest'")
  param amplitude > 0
  const timescales = [shortest * (longest / shortest)^((i - 1) / max(count - 1, 1)) for i in 1:count]
  const rates = flatten([ones(size) / timescales[i] for i in 1:count])
  state _parts: vector[count * size]
  _parts[1] ~ normal(0, amplitude * sqrt(2))
  _parts[t] ~ normal(exp(-dt * rates) .* _parts[t-1], amplitude * sqrt(-2 * expm1(-2 * dt * rates)))
  fn total(parts, i) = parts[(i - 1) * size + 1 : i * size] + (if i > 1 then total(parts, i - 1) else 0)
  let pink[t] = if size == 1 then sum(_parts[t]) else total(_parts[t], count)
}`;

const lstm = `
# A layer of LSTM cells that reads x. Its output is their hidden state.
component lstm(x, size, weights) {
  require(size >= 1 and size == round(size), "the size must be a whole number, 1 or more")
  # A row for each cell's candidate, then for its input, forget and output gates; columns for x, a bias and the past output.
  const inputs = length(flatten(x[t]))
  const columns = inputs + 1 + size

  # Equal weights would stay equal, so they start scattered, with a deviation of 0.1. The gates start by remembering.
  fn scattered(k) = sqrt(0.12) * (mod(k^2 * sqrt(2), 1) - 0.5)
  fn bias(i) = if ceil(i / size) == 3 then 0.5 else -0.5
  fn first(i, j) = if j == inputs + 1 and i > size then bias(i) else scattered((i - 1) * columns + j)
  param weights: matrix[4 * size, columns] = [[first(i, j) for j in 1:columns] for i in 1 : 4 * size]

  state lstm, _cell: vector[size]
  let _sums[t] = weights * concat(flatten(x[t]), 1, lstm[t-1])
  fn gate(sums, k) = logistic(sums[k * size + 1 : (k + 1) * size])
  lstm[1] = 0
  _cell[1] = 0
  _cell[t] = gate(_sums[t], 1) .* tanh(_sums[t][1:size]) + gate(_sums[t], 2) .* _cell[t-1]
  lstm[t] = gate(_sums[t], 3) .* tanh(_cell[t])
}`;

// What both reservoirs have. Their start is Ding and Mukherjee's, from even sequences in place of random draws.
const RESERVOIR_BASE = `const size = 8
  require(size >= 1 and size == round(size), "the size must be a whole number, 1 or more")
  const inputs = length(u[t])
  # An orthogonal matrix, so that the spectral radius is 0.97.
  const first_G = 0.97 * sqrt(2 / (size + 1)) * [[sin(pi * i * j / (size + 1)) for j in 1:size] for i in 1:size]
  # Spread over (0, 1), and scaled by power iteration to a largest singular value of 0.85.
  const spread = [[mod(i * (i + j) * sqrt(2) + j * sqrt(3), 1) for j in 1:inputs] for i in 1:size]
  const unit = spread / norm(spread)
  const first_Gin = 0.85 * unit / norm((unit * unit')^32)^(1 / 64)
  const first_b = [normal_quantile((i - 0.5) / size) - 2 for i in 1:size]`;

const reservoir = `
# A small recurrent network that the series u drives. Each of its units lies near (0, 1).
component reservoir(u, size, G, Gin, b, sd) {
  ${RESERVOIR_BASE}
  param G: matrix[size, size] = first_G
  param Gin: matrix[size, inputs] = sized(first_Gin)
  param b: vector[size] = first_b
  param sd > 0 = 0.01
  state reservoir: vector[size]
  reservoir[1] ~ normal(0.15, 0.1)
  reservoir[t] ~ normal(logistic(G * reservoir[t-1] + Gin * flatten(u[t]) + b), sd)
}`;

const online_reservoir = `
# A reservoir whose weights are states that drift, so that a filter learns them row by row.
component online_reservoir(u, size, sd, drift, sd_weights, sd_bias) {
  ${RESERVOIR_BASE}
  const sd = 0.01
  const drift = 0.001
  const sd_weights = 0.1
  const sd_bias = 1
  state online_reservoir: vector[size]
  state G: matrix[size, size]
  state Gin: matrix[size, inputs]
  state b: vector[size]
  online_reservoir[1] ~ normal(0.15, 0.1)
  G[1] ~ normal(first_G, sd_weights)
  Gin[1] ~ normal(first_Gin, sd_weights)
  b[1] ~ normal(first_b, sd_bias)
  online_reservoir[t] ~ normal(logistic(G[t-1] * online_reservoir[t-1] + Gin[t-1] * flatten(u[t]) + b[t-1]), sd)
  G[t] ~ normal(G[t-1], drift)
  Gin[t] ~ normal(Gin[t-1], drift)
  b[t] ~ normal(b[t-1], drift)
}`;

export const LIBRARY: ReadonlyMap<string, string> = new Map(
  Object.entries({
    level,
    trend,
    damped_trend,
    seasonal,
    harmonics,
    cycle,
    arima,
    ets,
    var: autoregression,
    regression,
    factor,
    constant_velocity,
    matern,
    gppca,
    pink,
    lstm,
    reservoir,
    online_reservoir,
  }),
);
