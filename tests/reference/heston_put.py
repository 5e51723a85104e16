"""The recipe for heston_put.csv, which needs the `bench` extra: python heston_put.py > heston_put.csv"""

import QuantLib as ql

COLUMNS = "spot,variance,rate,speed,mean,volatility,correlation,strike,days,dates,value"
CASES = [
    (10, 0.0625, 0.1, 5, 0.16, 0.9, 0.1, 10, 90, 5),
    (10, 0.04, 0.1, 2, 0.04, 0.6, -0.7, 10, 90, 5),  # this variance touches 0
]


def value(spot, variance, rate, speed, mean, volatility, correlation, strike, days, dates, grid=(400, 800, 200)):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    interest, dividend = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual360())) for r in (rate, 0))
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    process = ql.HestonProcess(interest, dividend, quote, variance, speed, mean, volatility, correlation)
    exercise = ql.BermudanExercise([today + days * i // dates for i in range(1, dates + 1)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise)
    option.setPricingEngine(ql.FdHestonVanillaEngine(ql.HestonModel(process), *grid))
    return option.NPV()


if __name__ == "__main__":
    print(COLUMNS)
    for case in CASES:
        print(*case, f"{value(*case):.4f}", sep=",")
