<?xml version="1.0" encoding="UTF-8"?>
<ReserveBid_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-7:reservebiddocument:7:4">
  <mRID>5e512444-7026-588e-9602-9bdb19b1ad5a</mRID>
  <revisionNumber>1</revisionNumber>
  <type>A37</type>
  <process.processType>A47</process.processType>
  <sender_MarketParticipant.mRID codingScheme="A10">7080000000012</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>A46</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A01">10X1001A1001A38Y</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>A34</receiver_MarketParticipant.marketRole.type>
  <createdDateTime>2026-01-14T06:25:00Z</createdDateTime>
  <reserveBid_Period.timeInterval>
    <start>2026-01-14T08:00Z</start>
    <end>2026-01-14T08:15Z</end>
  </reserveBid_Period.timeInterval>
  <domain.mRID codingScheme="A01">10YNO-0--------C</domain.mRID>
  <subject_MarketParticipant.mRID codingScheme="A10">7080000000012</subject_MarketParticipant.mRID>
  <subject_MarketParticipant.marketRole.type>A46</subject_MarketParticipant.marketRole.type>
  <Bid_TimeSeries>
    <mRID>b2eb6235-137c-5b97-845b-10d333f1f2fe</mRID>
    <auction.mRID>MFRR_ENERGY_ACTIVATION_MARKET</auction.mRID>
    <businessType>B74</businessType>
    <acquiring_Domain.mRID codingScheme="A01">10Y1001A1001A91G</acquiring_Domain.mRID>
    <connecting_Domain.mRID codingScheme="A01">10YNO-2--------T</connecting_Domain.mRID>
    <quantity_Measurement_Unit.name>MAW</quantity_Measurement_Unit.name>
    <currency_Unit.name>EUR</currency_Unit.name>
    <divisible>A01</divisible>
    <status>
      <value>A06</value>
    </status>
    <registeredResource.mRID codingScheme="NNO">HYDRO</registeredResource.mRID>
    <flowDirection.direction>A01</flowDirection.direction>
    <energyPrice_Measurement_Unit.name>MWH</energyPrice_Measurement_Unit.name>
    <standard_MarketProduct.marketProductType>A07</standard_MarketProduct.marketProductType>
    <Period>
      <timeInterval>
        <start>2026-01-14T08:00Z</start>
        <end>2026-01-14T08:15Z</end>
      </timeInterval>
      <resolution>PT15M</resolution>
      <Point>
        <position>1</position>
        <quantity.quantity>20</quantity.quantity>
        <minimum_Quantity.quantity>0</minimum_Quantity.quantity>
        <energy_Price.amount>902.00</energy_Price.amount>
      </Point>
    </Period>
  </Bid_TimeSeries>
</ReserveBid_MarketDocument>
