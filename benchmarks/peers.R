# Fit the gamma-Gompertz-Makeham model as the papers do, to each schedule on standard input.
# Usage: Rscript peers.R DEoptim|optim. Writes each schedule's deviance and seconds.

method <- commandArgs(TRUE)[1]
if (method == "DEoptim") suppressMessages(library(DEoptim))
set.seed(1)

fit <- function(rows) {
  t <- rows$age - min(rows$age) + 0.5
  deaths <- rows$deaths
  exposure <- rows$exposure
  negative_loglik <- function(p) {
    mu <- p[1] * exp(p[2] * t) / (1 + p[1] * p[4] / p[2] * expm1(p[2] * t)) + p[3]
    sum(exposure * mu - deaths * log(mu))
  }
  lower <- rep(1e-8, 4)
  upper <- rep(1, 4)
  began <- Sys.time()
  value <- if (method == "DEoptim") {
    control <- DEoptim.control(NP = 100, itermax = 200, trace = FALSE)
    DEoptim(negative_loglik, lower, upper, control)$optim$bestval
  } else {
    start <- c(0.01, 0.1, 0.001, 0.01)
    optim(start, negative_loglik, method = "L-BFGS-B", lower = lower, upper = upper)$value
  }
  seconds <- as.numeric(Sys.time() - began, units = "secs")
  saturated <- sum(ifelse(deaths > 0, deaths * log(deaths / exposure), 0) - deaths)
  data.frame(deviance = 2 * (value + saturated), seconds = seconds)
}

data <- read.csv(file("stdin"))
write.csv(do.call(rbind, lapply(split(data, data$schedule), fit)), row.names = FALSE)
