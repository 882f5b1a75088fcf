# Write denmark.csv from the data sets M.dk and N.dk of the R package Epi (Debian: r-cran-epi).
# Usage: Rscript extract.R [output file]

data(M.dk, N.dk, package = "Epi")

# In M.dk, age 99 means 99+, and the person-years at 98 are computed as if that whole class were
# aged 99, which inflates them. So the table is closed at 98+, with the mean of the population
# aged 98+ at the start and the end of the year as its exposure.
open_age <- 98
closed <- subset(M.dk, A < open_age, c(sex, P, A, D, Y))
open <- aggregate(D ~ sex + P, subset(M.dk, A >= open_age), sum)
alive <- xtabs(N ~ sex + P, subset(N.dk, A >= open_age))
on_1_january <- function(year) alive[cbind(as.character(open$sex), as.character(year))]
open$A <- open_age
open$Y <- (on_1_january(open$P) + on_1_january(open$P + 1)) / 2

table <- with(rbind(closed, open[names(closed)]), data.frame(
  population = "DNK", sex = c("male", "female")[sex], year = P, age = A,
  width = ifelse(A == open_age, "inf", "1"), deaths = D, exposure = round(Y, 2)
))
table <- table[order(table$sex, table$year, table$age), ]
write.csv(table, c(commandArgs(TRUE), "denmark.csv")[1], row.names = FALSE, quote = FALSE)
