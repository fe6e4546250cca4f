# Fits the log-linear (1,1) model to counts.txt with TMB, and prints the best time in seconds and the least loss.
suppressMessages(library(TMB))
writeLines('
#include <TMB.hpp>
template<class Type> Type objective_function<Type>::operator() () {
  DATA_VECTOR(counts); DATA_VECTOR(scaled);
  PARAMETER(omega); PARAMETER(alpha); PARAMETER(beta);
  Type eta = scaled(0), total = 0;
  for (int t = 1; t < counts.size(); t++) {
    eta = omega + alpha * scaled(t - 1) + beta * eta;
    total += exp(eta) - counts(t) * eta;
  }
  return total;
}', "log_par.cpp")
invisible(compile("log_par.cpp", "-O2 -g0"))
dyn.load(dynlib("log_par"))
counts <- scan("counts.txt", quiet = TRUE)

fit_once <- function() {
  start <- list(omega = 0.4 * log(mean(counts)), alpha = 0.4, beta = 0.2)
  model <- MakeADFun(list(counts = counts, scaled = log1p(counts)), start, DLL = "log_par", silent = TRUE)
  best <- nlminb(model$par, model$fn, model$gr, lower = c(-Inf, -1, -1), upper = c(Inf, 1, 1))
  list(loss = best$objective, errors = sqrt(diag(solve(optimHess(best$par, model$fn, model$gr)))))
}
seconds <- replicate(7, sum(system.time(for (i in 1:10) fit_once())[c("user.self", "sys.self")]) / 10)
cat("\n", min(seconds), format(fit_once()$loss, digits = 15), "\n")
