# Fits Poisson Lee-Carter with gnm to a long table, and prints the best time in seconds and the deviance.
suppressMessages(library(gnm))
cells <- read.csv(commandArgs(trailingOnly = TRUE)[1])
cells <- transform(cells, age = factor(age), year = factor(year))

# This spares gnm its slow random start: the age effects are eliminated, and it starts from the decomposition of log rates.
fit_once <- function() {
  log_rates <- tapply(log(cells$deaths / cells$exposure), cells[c("age", "year")], mean)
  leading <- svd(log_rates - rowMeans(log_rates), 1, 1)
  gnm(deaths ~ Mult(age, year), eliminate = age, offset = log(exposure), family = poisson, data = cells,
      start = c(leading$u, leading$d[1] * leading$v), verbose = FALSE)
}
seconds <- replicate(7, sum(system.time(fit_once())[c("user.self", "sys.self")]))
cat(min(seconds), format(deviance(fit_once()), digits = 12), "\n")
