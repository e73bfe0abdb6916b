"""The words of headings, in lower case, in the languages that lab tables come in."""

# ruff: noqa: RUF001


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


FREQUENCY = _set(
    "f fq frq freq freqs frequency frequencies frequenz frekvens fréquence frequence frecuencia "
    "frec frequenza frequenze frequência frequencia frequentie frekvence frekvencia frekans "
    "częstotliwość czestotliwosc taajuus частота 频率 頻率 周波数 주파수 frekuensi nu ν"
)
INPUT = _set(
    "in input vin vi uin ue stimulus source generator gen applied excitation eingang entrada "
    "ingresso entrée entree ein uein eingangsspannung vent uwe wejście ingang inn giriş "
    "вход uвх вх 输入 输入电压 入力 入力電圧 입력"
)
OUTPUT = _set(
    "out output vout vo uout ua response ausgang salida saída saida uscita sortie aus uaus "
    "ausgangsspannung vsal uwy wyjście uitgang uit ut çıkış выход uвых вых 输出 输出电压 出力 "
    "出力電圧 출력"
)
GAIN = _set(
    "gain a g h av amplification magnitude mag magnitud verstärkung verstaerkung ganancia guadagno "
    "ganho amplificazione wzmocnienie versterking forsterkning förstärkning zesílení kazanç "
    "усиление 增益 利得 ゲイン 이득"
)
ANGLE = _set(
    "phase phi φ ϕ δφ angle pha phaseshift phasenverschiebung phasenwinkel winkel fase desfase "
    "desfasaje defasagem sfasamento angolo déphasage dephasage faza fáze faz fas фаза 相位 相位差 "
    "位相 位相差 위상"
)
AMPLITUDE = _set("amplitude ampl amp amplitud ampiezza amplituda амплитуда 振幅 幅值")
VOLTAGE = _set("v u voltage spannung tension tensión tensão tensione napięcie напряжение 电压 電圧")
TIME = _set(
    "t ts time times timestamp timestamps elapsed axis zeit tid tiempo tempo temps millis micros "
    "czas tijd время 时间 時間"
)
SWEPT = _set("sweep angular omega ω w")
TRIAL = _set("trial run repeat repetition rep replicate try attempt chip sample unit dut serial")
FILLERS = VOLTAGE | _set(
    "volts level signal measured meas value of at the test no nr number de di en medido medida "
    "misurato misurata gemessen mesuré mesurée exp experimental sperimentale"
)
MEAN = _set("mean average averaged avg")
NOT_MEASURED = _set(
    "expected theoretical theory nominal ideal design designed simulated sim predicted error "
    "deviation uncertainty std sd tolerance limit min max supply vcc offset noise dc temperature "
    "impedance admittance reflection resistance current delay thd snr psrr fft spectrum "
    "attenuation loss err calc calculated theo teorico teórico teorica teórica theorie errore "
    "erro erreur fehler incertezza incertidumbre unc sigma σ stdev variance varianza du "
    "ohm ohms calculado calculada calcolato calculé berechnet simulado simulada simulato simuliert "
    "simulation theor teor teo théorique esperado atteso fit fitted bias"
)
CYRILLIC_UNITS = {
    "Гц": "Hz", "кГц": "kHz", "МГц": "MHz", "В": "V", "мВ": "mV", "мкВ": "uV",
    "дБ": "dB", "град": "deg", "мс": "ms",
}  # fmt: skip
# Beside these, a number is not the size itself.
RESCALED = _set(
    "log lg ln div divs division divisions norm normalised normalized normalizado normiert rel "
    "half squared scale scala escala sensitivity percent pi π counts adc power"
)
