* A supplier prices two fuels, and a plant buys the cheapest mix. pricing.aux names the plant's part.
NAME          pricing
OBJSENSE
    MAX
ROWS
 N  profit
 E  one_price_gas
 E  one_price_oil
 L  open_gas_6
 L  open_gas_8
 L  open_gas_10
 L  open_gas_12
 L  open_oil_5
 L  open_oil_7
 L  open_oil_9
 L  open_oil_11
 E  heat
 L  permits
COLUMNS
    start           'MARKER'        'INTORG'
    offer_gas_6     one_price_gas        1
    offer_gas_6     open_gas_6         -60
    offer_gas_8     one_price_gas        1
    offer_gas_8     open_gas_8         -60
    offer_gas_10    one_price_gas        1
    offer_gas_10    open_gas_10        -60
    offer_gas_12    one_price_gas        1
    offer_gas_12    open_gas_12        -60
    offer_oil_5     one_price_oil        1
    offer_oil_5     open_oil_5         -50
    offer_oil_7     one_price_oil        1
    offer_oil_7     open_oil_7         -50
    offer_oil_9     one_price_oil        1
    offer_oil_9     open_oil_9         -50
    offer_oil_11    one_price_oil        1
    offer_oil_11    open_oil_11        -50
    end             'MARKER'        'INTEND'
    buy_gas_6       profit               2
    buy_gas_6       open_gas_6           1
    buy_gas_6       heat               1.2
    buy_gas_6       permits              1
    buy_gas_8       profit               4
    buy_gas_8       open_gas_8           1
    buy_gas_8       heat               1.2
    buy_gas_8       permits              1
    buy_gas_10      profit               6
    buy_gas_10      open_gas_10          1
    buy_gas_10      heat               1.2
    buy_gas_10      permits              1
    buy_gas_12      profit               8
    buy_gas_12      open_gas_12          1
    buy_gas_12      heat               1.2
    buy_gas_12      permits              1
    buy_oil_5       profit               2
    buy_oil_5       open_oil_5           1
    buy_oil_5       heat                 1
    buy_oil_5       permits              2
    buy_oil_7       profit               4
    buy_oil_7       open_oil_7           1
    buy_oil_7       heat                 1
    buy_oil_7       permits              2
    buy_oil_9       profit               6
    buy_oil_9       open_oil_9           1
    buy_oil_9       heat                 1
    buy_oil_9       permits              2
    buy_oil_11      profit               8
    buy_oil_11      open_oil_11          1
    buy_oil_11      heat                 1
    buy_oil_11      permits              2
    buy_coal_5      heat               0.8
    buy_coal_5      permits              4
    buy_biomass_11  heat               0.9
    buy_biomass_11  permits            0.5
RHS
    rhs             one_price_gas        1
    rhs             one_price_oil        1
    rhs             heat               100
    rhs             permits            180
BOUNDS
 UP bound           offer_gas_6          1
 UP bound           offer_gas_8          1
 UP bound           offer_gas_10         1
 UP bound           offer_gas_12         1
 UP bound           offer_oil_5          1
 UP bound           offer_oil_7          1
 UP bound           offer_oil_9          1
 UP bound           offer_oil_11         1
ENDATA
