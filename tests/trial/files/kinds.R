# Writes the ten volunteers with the kinds of column and object that R workspaces hold.
# Run it from this folder.
library(haven)
toy <- read.csv("../../../data/toy.csv")
day <- function(x) as.POSIXlt(as.Date("2021-01-01") + x)

trial <- toy
for (name in c("entry", "Xstart", "Xend", "eventtime")) trial[[name]] <- day(toy[[name]])
trial$site <- addNA(factor(c("b", "a")))
trial$gap <- addNA(factor(c("b", NA)))
trial$code <- c("007", "7")
trial$region <- c("NA", "EU")
trial$titre <- bit64::as.integer64(c(NA, 2:10))
trial$z <- scale(1:10)
trial$age <- labelled_spss(c(998, 21:29), c(Refused = 998), na_range = c(990, 999))
trial$outcome <- survival::Surv(toy$eventtime, toy$status)
trial$notes <- I(as.list(1:10))
trial$bytes <- as.raw(1:10)
trial$inner <- data.frame(a = 1:10, b = 1:10)
saveRDS(trial[names(trial) != "bytes"], "kinds.rds")
model <- glm(status ~ arm, binomial, toy)
helper <- compiler::cmpfun(function(x) x + 1)
from_base <- Negate
place <- as.environment("package:stats")
many <- paste0("n", 1:700)
for (name in many) assign(name, 1)
save(model, helper, from_base, place, trial, list = many, file = "workspace.RData")

simple <- data.frame(arm = toy$arm, entry = toy$entry, eventtime = toy$eventtime, status = toy$status)
dose <- ifelse(toy$arm == 1, toy$entry, tagged_na("n"))
dose[1] <- tagged_na("u")
simple$vaccinated <- labelled(dose, c("Not vaccinated" = tagged_na("n"), "No dose date" = tagged_na("u")))
saveRDS(simple, "tagged.rds")
write_dta(simple, "tagged.dta")

# POSIXct as R makes it by default, with no zone, on machines in three zones.
saved_in <- function(zone, hours = 0) {
  Sys.setenv(TZ = zone)
  frame <- toy
  for (name in c("entry", "Xstart", "Xend")) frame[[name]] <- as.Date(day(toy[[name]]))
  frame$eventtime <- as.POSIXct(format(day(toy$eventtime))) + 3600 * hours
  frame
}
Berlin <- saved_in("Europe/Berlin")
Auckland <- saved_in("Pacific/Auckland")
Honolulu <- saved_in("Pacific/Honolulu")
timed <- saved_in("Europe/Berlin", hours = 1:10)
save(Berlin, Auckland, Honolulu, timed, file = "zones.RData")
